import gc
import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # as the command does
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

REAL_TIME = ("test_safety", "test_timing", "test_processes", "test_own_code", "test_command_line")


def pytest_addoption(parser):
    parser.addoption("--five-seeds", action="store_true", help="for every bundled scenario")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that fly in real time go in two lanes, so that no core has two loops on it."""
    for count, item in enumerate(item for item in items if item.path.stem in REAL_TIME):
        item.add_marker(pytest.mark.xdist_group(f"lane {count % 2}"))


@pytest.fixture(scope="session")
def hover_folder(tmp_path_factory):
    """A finished run, for tests that only read it."""
    import bench

    return bench.run("hover", out=tmp_path_factory.mktemp("hover")).folder


@pytest.fixture(scope="session")
def hexarotor():
    from scenarios.load import load_plan

    return load_plan("hover")
