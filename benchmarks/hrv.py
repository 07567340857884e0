"""All 48 HRV features against NeuroKit2's time and frequency features, on AFPDB's records."""

import warnings

import neurokit2
import numpy as np

from benchmarks.timing import spread, turns
from experiments.io.databases.catalogue import open_cohort
from experiments.io.records.intervals import read_intervals
from experiments.kinds.settings import DataSettings
from features import hrv_features


def theirs(rr_ms: np.ndarray) -> None:
    intervals = {"RRI": rr_ms, "RRI_Time": np.cumsum(rr_ms) / 1000}
    neurokit2.hrv_time(intervals)
    neurokit2.hrv_frequency(intervals)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    records = open_cohort(DataSettings(source="afpdb", features="hrv")).records[::10]
    series = [read_intervals(record.path) for record in records]
    seconds = turns(*(lambda f=f: list(map(f, series)) for f in (theirs, hrv_features)))
    peer_ms, our_ms = 1e3 * np.median(seconds, axis=1) / len(series)
    print("| NeuroKit2, ms a record | hivesift, ms | Ratio |\n|---|---|---|")
    print(f"| {peer_ms:.0f} | {our_ms:.1f} | {spread(seconds[0] / seconds[1])} |")
