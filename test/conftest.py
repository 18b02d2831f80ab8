"""Keeps every node of the tests on this host, and each test process in a domain of its own."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from ellipse_cbf.ros import keep_on_this_host

keep_on_this_host(60 + os.getpid() % 40)
