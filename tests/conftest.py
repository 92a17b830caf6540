import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def hover_folder(tmp_path_factory):
    """A finished run, for tests that only read it."""
    import bench

    return bench.run("hover", out=tmp_path_factory.mktemp("hover")).folder


@pytest.fixture(scope="session")
def hexarotor():
    from scenarios.load import load_plan

    return load_plan("hover")
