"""Keeps every node of the tests on this host, and each test process in a domain of its own.

The filter goes on when an adviser fails. A test does not, unless it asks for `adviser_log`.
"""

import logging
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from ellipse_cbf.ros import keep_on_this_host

keep_on_this_host(60 + os.getpid() % 40)


class FailTheTest(logging.Handler):
    def emit(self, record):
        pytest.fail(self.format(record))


_LOG = logging.getLogger("ellipse_cbf")
_LOG.addHandler(FailTheTest(logging.ERROR))


@pytest.fixture
def adviser_log(monkeypatch, caplog):
    """Lets advisers fail, and holds what is logged."""
    monkeypatch.setattr(_LOG, "handlers", [])
    return caplog
