import pytest

from tests.onboard.far_end import FarEnd


@pytest.fixture
def far_end(tmp_path_factory, tmp_path, worker_id):
    """Tests that use it are marked `both_lanes`, so they take turns at its venv and its cache."""
    base = tmp_path_factory.getbasetemp()
    return FarEnd((base if worker_id == "master" else base.parent) / "far", tmp_path)
