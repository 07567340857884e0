"""All 48 HRV features against NeuroKit2's time and frequency features, on AFPDB's records."""

import warnings

import neurokit2
import numpy as np

from benchmarks.timing import race
from experiments.datasets.catalogue import open_cohort
from experiments.datasets.settings import DataSettings
from experiments.readers.intervals import read_intervals
from features import hrv_features


def theirs(rr_ms: np.ndarray) -> None:
    intervals = {"RRI": rr_ms, "RRI_Time": np.cumsum(rr_ms) / 1000}
    neurokit2.hrv_time(intervals)
    neurokit2.hrv_frequency(intervals)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    records = open_cohort(DataSettings(source="afpdb", features="hrv")).records[::10]
    series = [read_intervals(record.path) for record in records]
    peer_s, our_s = race(
        *(lambda f=f: list(map(f, series)) for f in (theirs, hrv_features)), rounds=3
    )
    print("| NeuroKit2, ms a record | hivesift, ms | Ratio |\n|---|---|---|")
    print(
        f"| {1e3 * peer_s / len(series):.0f} | {1e3 * our_s / len(series):.1f} | "
        f"{peer_s / our_s:.1f} |"
    )
