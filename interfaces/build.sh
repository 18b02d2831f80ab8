#!/bin/sh
# Generates tf2_msgs and bond, and installs them in the virtual environment that is given.
set -eu
prefix=$(cd "$1" && pwd)
export PATH="$prefix/bin:$PATH" AMENT_PREFIX_PATH="$prefix"
for package in tf2_msgs bond; do
  build="$prefix/build/$package"
  rm -rf "$build"
  cmake -S "$(dirname "$0")/$package" -B "$build" -Wno-dev --log-level=WARNING \
    -DCMAKE_PREFIX_PATH="$prefix" -DCMAKE_INSTALL_PREFIX="$prefix" -DCMAKE_INSTALL_MESSAGE=NEVER \
    -DPython3_EXECUTABLE="$prefix/bin/python" -DBUILD_TESTING=OFF
  cmake --build "$build" --parallel 2 --target install >"$build/log"
done
