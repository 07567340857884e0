"""Beat detection: accuracy against reference beats, and speed beside SleepECG and wfdb's XQRS.

Needs `qtdb` and `cpsc2021` under HIVESIFT_DATA.
"""

import os
from pathlib import Path

import numpy as np
import sleepecg
from wfdb import processing

from benchmarks.timing import race
from experiments.io.records.signals import ecg_leads
from experiments.io.records.wfdb_files import marked_beats_s
from features import detect_beats

DETECTORS = {
    "hivesift": detect_beats,
    "SleepECG": sleepecg.detect_heartbeats,
    "XQRS": lambda ecg, rate_hz: processing.xqrs_detect(ecg, rate_hz, verbose=False),
}
Case = tuple[np.ndarray, float, np.ndarray]


def cases(database: str, lead: str) -> list[Case]:
    found = []
    for marks in sorted(Path(os.environ["HIVESIFT_DATA"], database).rglob("*.atr")):
        [signal] = ecg_leads(marks.with_suffix(""), [lead])
        reference = np.round(marked_beats_s(signal.path) * signal.rate_hz).astype(int)
        found.append((signal.read(), signal.rate_hz, reference))
    return found


def accuracy(detector: str, records: list[Case]) -> str:
    counts = np.zeros(3)
    for ecg, rate_hz, reference in records:
        beats = DETECTORS[detector](ecg, rate_hz)
        match = processing.compare_annotations(reference, beats, int(0.15 * rate_hz) + 1)
        counts += match.tp, len(reference), len(beats)
    return f"{counts[0] / counts[1]:.2%} | {counts[0] / counts[2]:.2%}"


if __name__ == "__main__":
    print("| Database, lead | Detector | Sensitivity | Positive predictivity |\n|---|---|---|---|")
    for database, lead in ("qtdb", "0"), ("cpsc2021", "II"), ("qtdb", "1"), ("cpsc2021", "I"):
        records = cases(database, lead)
        for name in "hivesift", "SleepECG":
            print(f"| {database}, {lead} | {name} | {accuracy(name, records)} |")
    timed = cases("qtdb", "0")[::20]
    seconds = race(
        *(lambda f=f: [f(ecg, hz) for ecg, hz, _ in timed] for f in DETECTORS.values()), rounds=3
    )
    print("\n| Detector | Million samples a second | hivesift's lead |\n|---|---|---|")
    for name, took in zip(DETECTORS, seconds, strict=True):
        speed = sum(len(case[0]) for case in timed) / took / 1e6
        print(f"| {name} | {speed:.3g} | {took / seconds[0]:.1f} |")
