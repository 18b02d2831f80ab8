import gc

import pytest


def pytest_configure(config):
    config.addinivalue_line("markers", "wall_clock(why): its lab is not in lockstep")


@pytest.fixture(scope="session")
def ros():
    from ellipse_cbf.ros.middleware.runtime import ros_context

    gc.freeze()  # on a busy host, a full collection would stall /clock
    with ros_context([]):
        yield


@pytest.fixture
def lab(ros, tmp_path, request):
    from harness import Lab

    lab = Lab(tmp_path, lockstep=not request.node.get_closest_marker("wall_clock"))
    yield lab
    lab.close()
