import fcntl
import gc
import hashlib
import os
import shutil
import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.startup import sitecustomize
from tests.support import ROOT, host_stalled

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

REAL_TIME = (
    "test_safety",
    "test_stopping",
    "test_rehearsal",
    "test_processes",
    "test_own_code",
    "test_external_programs",
    "test_command_line",
    "test_laws_in_real_time",
    "test_without_pybullet",
    "test_onboard_flights",
    "test_onboard_endings",
    "test_onboard_network",
)
ABOUT_THE_PROBE = ("test_stability", "test_loop_margins")
PACKAGES = ("bench", "hardware", "nodes", "plant", "scenarios")


def in_real_time(item):
    return item.path.stem in REAL_TIME or item.get_closest_marker("timing")


def pytest_addoption(parser):
    parser.addoption("--five-seeds", action="store_true", help="for every bundled scenario")
    parser.addoption("--more-seeds", action="store_true", help="those five, but for the usual one")
    parser.addoption(
        "--excuse-host", action="store_true", help="skip a budget that a noisy host leaves open"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that fly in real time go in two lanes, so that no core has two loops on it."""
    for item in items:
        if {"seeds", "emulator_seed"} & set(item.fixturenames):
            item.add_marker(pytest.mark.seeded)
    # Their tuning takes minutes, and would leave a core idle if it started near the end.
    items.sort(key=lambda item: item.path.stem not in ("test_real_vehicles", "test_commands"))
    by_length = sorted(items, key=lambda item: bool(item.get_closest_marker("lengthy")))
    for count, item in enumerate(filter(in_real_time, by_length)):
        item.add_marker(pytest.mark.xdist_group(f"lane {count % 2}"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """A test that fails is flown once more, only if a witness saw the host pause."""
    try:
        return (yield)
    except (Exception, pytest.fail.Exception) as failure:
        folder = item.funcargs.get("tmp_path")
        if not (folder and in_real_time(item) and host_stalled(folder)):
            raise
        warnings.warn(f"the host stalled, so this was flown again: {failure}", stacklevel=1)
    shutil.rmtree(folder)
    folder.mkdir()
    return item.runtest()


@pytest.fixture(autouse=True)
def lane(request, tmp_path_factory):
    """A test marked `both_lanes` has two loops of its own, so the other lane waits for it."""
    if not in_real_time(request.node) or "PYTEST_XDIST_WORKER" not in os.environ:
        yield
        return
    shared = tmp_path_factory.getbasetemp().parent
    alone = request.node.get_closest_marker("both_lanes")
    with open(shared / "queue", "w") as queue, open(shared / "lanes", "w") as lanes:
        fcntl.flock(queue, fcntl.LOCK_EX)  # or the other lane could keep getting in first
        fcntl.flock(lanes, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        fcntl.flock(queue, fcntl.LOCK_UN)
        yield


@pytest.fixture(scope="session", autouse=True)
def shared_probes(tmp_path_factory, worker_id):
    """Each loop is probed once in a session, or once in all the sessions of `.ci/run`."""
    base = tmp_path_factory.getbasetemp()
    kept = os.environ.get("TILTHEX_TEST_CACHE") or (base if worker_id == "master" else base.parent)
    sources = sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    folder = Path(kept, f"probes-{digest[:16]}")
    folder.mkdir(parents=True, exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(sitecustomize.FOLDER, str(folder))
        patch.setenv("PYTHONPATH", str(ROOT / "tests/startup"), prepend=os.pathsep)
        yield


@pytest.fixture(autouse=True)
def own_probes(request):
    """A test that patches anything, or is about the probe, neither reads nor adds to those."""
    with pytest.MonkeyPatch.context() as patch:
        if "monkeypatch" in request.fixturenames or request.path.stem in ABOUT_THE_PROBE:
            patch.delenv(sitecustomize.FOLDER)
        yield


@pytest.fixture(scope="session")
def hover_folder(tmp_path_factory):
    """A finished run, for tests that only read it."""
    import bench

    return bench.run("hover", out=tmp_path_factory.mktemp("hover")).folder


@pytest.fixture
def far_end(tmp_path_factory, tmp_path, worker_id):
    """Tests that use it run one at a time, so they can share its venv and its cache."""
    from tests.onboard.far_end import FarEnd

    base = tmp_path_factory.getbasetemp()
    return FarEnd((base if worker_id == "master" else base.parent) / "far", tmp_path)


@pytest.fixture
def seeds(pytestconfig):
    """Five for all would take `make test` past ten minutes, so `make test-seeds` has the rest."""
    return seeds_for(pytestconfig)


def seeds_for(config):
    if config.option.more_seeds:
        return range(2, 6)
    return range(1, 6 if config.option.five_seeds else 2)


def pytest_generate_tests(metafunc):
    if "emulator_seed" in metafunc.fixturenames:
        metafunc.parametrize("emulator_seed", seeds_for(metafunc.config))


@pytest.fixture(scope="session")
def hexarotor():
    from scenarios.load import load_plan

    return load_plan("hover")
