"""The processes of a test. Each writes a log.

Most of a node's start goes on imports. So a `Forked` process comes from a server that has done
them once, and has not started ROS. A `Spawned` one starts and ends as a user's does.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
from pathlib import Path

# The server does not get this process's `sys.path`.
_PATHS = [str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")]
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, _PATHS))
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["preloaded"])


class Process:
    """A subclass adds `pid`, and `status`, which is None until the process has ended."""

    def __init__(self, path):
        self.path = path
        self.may_log_a_traceback = False
        path.write_text("")

    @property
    def log(self):
        return self.path.read_text()

    @property
    def running(self):
        return self.status is None

    def signal(self, number):
        if self.running:
            os.kill(self.pid, number)

    def check_log(self):
        assert self.may_log_a_traceback or "Traceback" not in self.log, self.log


class Spawned(Process):
    """`python ARGUMENTS`."""

    def __init__(self, path, arguments):
        super().__init__(path)
        with path.open("a") as log:
            self._popen = subprocess.Popen([sys.executable, *arguments], stdout=log, stderr=log)
        self.pid = self._popen.pid

    @property
    def status(self):
        return self._popen.poll()


class Forked(Process):
    """`python -m MODULE ARGUMENTS`, after a call of `prepare`, which must be fit to pickle."""

    def __init__(self, path, module, arguments, prepare=None, stdin=os.devnull, stdout=None):
        super().__init__(path)
        streams = stdin, stdout or path, path
        self._child = _CONTEXT.Process(target=_run, args=(module, arguments, prepare, streams))
        self._child.start()
        self.pid = self._child.pid

    @property
    def status(self):
        return self._child.exitcode


def _run(module, arguments, prepare, streams):
    for number, path in enumerate(streams):
        os.dup2(os.open(path, os.O_RDWR | os.O_APPEND | os.O_NOCTTY), number)
    sys.stdin = os.fdopen(0)
    sys.argv = [module, *map(str, arguments)]
    if prepare:
        prepare()
    sys.modules.pop(module, None)  # or runpy would warn
    runpy.run_module(module, run_name="__main__", alter_sys=True)
