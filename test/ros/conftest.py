import pytest


@pytest.fixture(scope="session")
def ros():
    from ellipse_cbf.ros.middleware.runtime import ros_context

    with ros_context([]):
        yield


@pytest.fixture
def lab(ros, tmp_path):
    from harness import Lab

    lab = Lab(tmp_path)
    yield lab
    lab.close()
