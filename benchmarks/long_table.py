"""The study `table` on all 4,601 rows of `spambase`, against the same command of release 0.1.0.

It needs a git clone, to unpack that release from, and `$HIVESIFT_DATA/tables/spambase.csv`.
"""

import os
import subprocess
import tempfile
from pathlib import Path

from benchmarks.command import run_command

RELEASE_COMMIT = "d948e67"
# The default of 20 would take that release over half an hour.
REPEATS = 2
# Too little to time, but it compiles the kernels.
WARM_UP = ["--repeats", "1", "--set", "search.budget=50"]


def seconds_in(folder: str) -> float:
    """Time the study in a folder. Python takes hivesift from there, if it holds a copy."""
    table = Path(os.environ["HIVESIFT_DATA"], "tables", "spambase.csv").resolve()
    study = ["table", "--data", table, "--label", "label"]
    run_command(folder, *study, *WARM_UP, "--out", "warm-up")
    return run_command(folder, *study, "--repeats", REPEATS, "--out", "timed").seconds


def main() -> None:
    """Print both times and their ratio."""
    with tempfile.TemporaryDirectory() as release, tempfile.TemporaryDirectory() as empty:
        archive = subprocess.check_output(["git", "archive", RELEASE_COMMIT])
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        release_s = seconds_in(release)
        today_s = seconds_in(empty)
    print(
        f"`table` on spambase, {REPEATS} repeats: {today_s:.0f} s, and {release_s:.0f} s in 0.1.0."
    )
    print(f"Ratio: {release_s / today_s:.1f}")


if __name__ == "__main__":
    main()
