"""Seeded cohorts, written as WFDB files and read like any other."""

import json
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from experiments.io.cache import cache_folder
from experiments.io.databases.cohort import Cohort, Record
from experiments.io.databases.synthesis import Heart, fibrillating_beats, sinus_beats, synthesise

_VERSION = 1
Listing = Iterator[tuple[str, str, str]]


def write_record(
    path: Path, signal_mv: np.ndarray, rate_hz: float, beats_s: np.ndarray | None = None
) -> None:
    import wfdb

    leads = signal_mv.shape[1]
    wfdb.wrsamp(
        path.name,
        rate_hz,
        ["mV"] * leads,
        ["II", "V1"][:leads],
        d_signal=np.round(signal_mv * 1000).astype(np.int16),
        fmt=["16"] * leads,
        adc_gain=[1000.0] * leads,
        baseline=[0] * leads,
        comments=["Simulated by hivesift"],
        write_dir=str(path.parent),
    )
    if beats_s is not None:
        samples = np.round(beats_s * rate_hz).astype(int)
        wfdb.wrann(path.name, "qrs", samples, ["N"] * len(samples), write_dir=str(path.parent))


def _paf(folder: Path, rng: np.random.Generator) -> Listing:
    """50 subjects with two 15-minute records each.

    The classes differ in one thing: the log amplitude of the 0.25 Hz swing is higher in `paf`,
    by 1.5 standard deviations between subjects. No classifier can expect more than 77%.
    """
    for number in range(50):
        label, subject = ("normal", "paf")[number % 2], f"sim{number:02}"
        heart, mean_rr_s = Heart.draw(rng, leads=1), rng.uniform(0.7, 1.0)
        lf_s, hf_s = rng.lognormal(np.log([0.025, 0.014]) + np.array([0, 0.6 * (number % 2)]), 0.4)
        for name in f"{subject}a", f"{subject}b":
            drift = rng.lognormal(0, [0.04, 0.15, 0.15])
            rr_s, low_s, high_s = np.minimum(drift * [mean_rr_s, lf_s, hf_s], [2, 0.06, 0.06])
            beats_s = sinus_beats(900, rr_s, low_s, high_s, rng)
            write_record(folder / name, synthesise(heart, beats_s, 900, 128, rng), 128, beats_s)
            yield name, label, subject


def af_record(
    path: Path, in_af: bool, duration_s: float, rate_hz: float, rng: np.random.Generator
) -> np.ndarray:
    """Write two leads without beat marks, and return the beats' times."""
    if in_af:
        beats_s = fibrillating_beats(duration_s, rng.uniform(0.65, 0.9), rng)
    else:
        beats_s = sinus_beats(duration_s, rng.uniform(0.7, 1.0), 0.025, 0.015, rng)
    write_record(
        path, synthesise(Heart.draw(rng), beats_s, duration_s, rate_hz, rng, in_af), rate_hz
    )
    return beats_s


def _af(folder: Path, rng: np.random.Generator) -> Listing:
    """32 subjects with two minutes each. AF has f waves for P waves, and irregular intervals."""
    for number in range(32):
        af_record(folder / (name := f"sim{number:02}"), bool(number % 2), 120, 250, rng)
        yield name, ("normal", "af")[number % 2], name


def _strips(folder: Path, rng: np.random.Generator) -> Listing:
    """120 subjects with ten seconds each, otherwise as `_af`."""
    for number in range(120):
        af_record(folder / (name := f"sim{number:03}"), bool(number % 2), 10, 500, rng)
        yield name, ("normal", "af")[number % 2], name


def _qt(folder: Path, rng: np.random.Generator) -> Listing:
    """20 subjects with a minute each. The true boundaries of 30 beats are in `.q1c`."""
    import wfdb

    for name in (f"sim{number:02}" for number in range(20)):
        heart, beats_s = Heart.draw(rng), sinus_beats(60, rng.uniform(0.65, 1.15), 0.03, 0.02, rng)
        write_record(folder / name, synthesise(heart, beats_s, 60, 250, rng), 250)
        onset_s, t_peak_s, t_end_s = heart.boundaries_s(beats_s)
        samples = np.round(250 * np.column_stack([onset_s, beats_s, t_peak_s, t_end_s])[10:40])
        wfdb.wrann(
            name, "marks", samples.astype(int).ravel(), list("(Nt)") * 30, write_dir=str(folder)
        )
        # wfdb writes no extension that has a digit in it.
        (folder / f"{name}.marks").rename(folder / f"{name}.q1c")
        yield name, "beat", name


_COHORTS: dict[str, tuple[Callable[[Path, np.random.Generator], Listing], tuple[str, ...]]] = {
    "hrv": (_paf, ("normal", "paf")),
    "beats": (_af, ("normal", "af")),
    "strips": (_strips, ("normal", "af")),
    "qt": (_qt, ("beat",)),
}


def simulated_cohort(features: str) -> Cohort:
    """The cohort that suits a kind of features. It is the same whatever the study's seed."""
    generate, classes = _COHORTS[features]
    folder = cache_folder() / "simulated" / f"{features}-{_VERSION}"
    if not (folder / "records.json").exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(dir=folder.parent))
        try:
            listed = list(generate(draft, np.random.default_rng(0)))
            (draft / "records.json").write_text(json.dumps(listed))
            # Another run may have finished the same cohort meanwhile.
            if not (folder / "records.json").exists():
                shutil.rmtree(folder, ignore_errors=True)
                draft.rename(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    listed = json.loads((folder / "records.json").read_text())
    records = [Record(folder / name, label, subject) for name, label, subject in listed]
    return Cohort("simulated", records, classes, "Simulated by hivesift; no real recordings")
