import contextlib
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from orchestrator.runtime import cluster
from orchestrator.runtime.pool import Pool
from tests.commands import hivesift
from tests.faults import write_study

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
REAL_DATA = os.environ.get("HIVESIFT_DATA")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("HIVESIFT_FORBID_SKIPS"):
        report.outcome, report.longrepr = "failed", f"no test may skip here: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _sealed_environment(tmp_path_factory):
    """No test sees the user's cache, cluster or tracking server, or reaches PhysioNet."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HIVESIFT_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("HIVESIFT_MIRROR", "unreachable:")
        patch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
        store = tmp_path_factory.mktemp("mlflow") / "mlflow.db"
        patch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{store}")
        patch.delenv("RAY_ADDRESS", raising=False)
        yield


@pytest.fixture(scope="session")
def database():
    def find(name):
        if not (REAL_DATA and Path(REAL_DATA, name).is_dir()):
            pytest.skip(f"needs the real {name} database under HIVESIFT_DATA")
        return Path(REAL_DATA, name)

    return find


@pytest.fixture(scope="module")
def ray_cluster():
    """A real embedded Ray, which studies run in this process then join."""
    with cluster.connect(None, 2) as connected:
        yield connected


@pytest.fixture
def pool(ray_cluster):
    with contextlib.closing(Pool(ray_cluster, attempts=2)) as started:
        yield started


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The spec that the fault tests disturb, and its output from one worker left in peace."""
    folder = tmp_path_factory.mktemp("undisturbed")
    spec = write_study(folder)
    hivesift("run", spec, "--workers", 1, "--out", folder / "out")
    return spec, folder / "out"


@pytest.fixture(scope="session")
def root():
    if not (hasattr(os, "geteuid") and os.geteuid() == 0 and shutil.which("ip")):
        pytest.skip("needs root and iproute2, for namespaces and mounts")
