"""Peak memory for a simulated 24-hour record of two leads at 500 Hz."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from experiments.io.databases.simulated import af_record

TASKS = {
    "extract beats": "from experiments.extract import beats; beats([path])",
    "extract hrv": "from experiments.extract import hrv; hrv([path])",
    "beats for a study": (
        "import numpy; from experiments.kinds.beats.sampling import sample_beats;"
        "sample_beats(path, None, 'af', 3000, numpy.random.default_rng(0))"
    ),
}
_FRAME = """
import pathlib, resource, sys
path = pathlib.Path(sys.argv[1])
{task}
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, file=sys.stderr)
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "day")
        af_record(path, False, 300, 500, np.random.default_rng(0))
        signal, header = path.with_suffix(".dat"), path.with_suffix(".hea")
        signal.write_bytes(signal.read_bytes() * 288)
        header.write_text(header.read_text().replace(" 150000", f" {150_000 * 288}", 1))
        print("| Task | Peak MB |\n|---|---|")
        for name, task in TASKS.items():
            command = [sys.executable, "-c", _FRAME.format(task=task), path]
            done = subprocess.run(command, capture_output=True, text=True, check=True)
            print(f"| {name} | {int(done.stderr.split()[-1]) / 1024:.0f} |")
