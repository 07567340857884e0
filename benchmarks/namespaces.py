"""Moves a benchmark into Linux namespaces of its own.

There it has no route out and sees only its own processes, and all of them end when it does.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
# In memory, and seen only within the namespaces.
SHARED_FOLDER = Path("/run/hivesift")
_IS_INSIDE = "BENCHMARK_IS_IN_NAMESPACES"


def enter(module: str, programs: Sequence[str], packages: str) -> None:
    """Start this process again within new namespaces, or return if it is there already.

    It exits with a message if it lacks root or a program.

    Parameters
    ----------
    module
        The benchmark, such as "benchmarks.slurm".
    programs
        The commands that it needs.
    packages
        Debian's packages of those commands, for the message.
    """
    if _IS_INSIDE in os.environ:
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        subprocess.run(["mount", "-t", "tmpfs", "tmpfs", SHARED_FOLDER.parent], check=True)
        SHARED_FOLDER.mkdir()
        os.chdir(SHARED_FOLDER)
        return
    if sys.platform != "linux" or os.geteuid() != 0:
        sys.exit(f"{module} needs Linux and root, to make namespaces.")
    if missing := [name for name in ("unshare", "ip", *programs) if not shutil.which(name)]:
        sys.exit(f"{module} needs {', '.join(missing)}. On Debian: apt install {packages}")
    environment = os.environ | {
        _IS_INSIDE: "1",
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PYTHONPATH": str(PROJECT),
        "PYTHONUNBUFFERED": "1",
        "HIVESIFT_CACHE": str(SHARED_FOLDER / "cache"),
        "MLFLOW_TRACKING_URI": f"sqlite:///{SHARED_FOLDER}/mlflow.db",
        # At Ray's own niceness, the workers starve on a busy machine.
        "RAY_worker_niceness": "0",
    }
    environment.pop("RAY_ADDRESS", None)
    unshare = ["unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child"]
    # As process 1, the shell collects orphans. The `exit` keeps it from giving way to Python.
    shell = ["bash", "-c", '"$@"; exit', "bash"]
    os.execvpe("unshare", [*unshare, *shell, sys.executable, "-m", module], environment)
