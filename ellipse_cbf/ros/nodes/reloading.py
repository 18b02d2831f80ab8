"""Reads a fleet file in another process, so that a large map delays no tick."""

import multiprocessing
import signal
from concurrent.futures import Future, ProcessPoolExecutor
from pathlib import Path

from ellipse_cbf.filter import SafetyFilter
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.reader import load_fleet


def start_loading(path: Path, controls: list[str] | None) -> "Future[Fleet]":
    """The fleet in `path`, once a filter has been built from it on trial."""
    context = multiprocessing.get_context("spawn")  # a fork would copy the middleware's locks
    pool = ProcessPoolExecutor(1, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    future = pool.submit(_load, path, controls)
    pool.shutdown(wait=False)
    return future


def _load(path: Path, controls: list[str] | None) -> Fleet:
    fleet = load_fleet(path)
    SafetyFilter(fleet, controls)
    return fleet
