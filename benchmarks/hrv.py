"""All 48 HRV features against NeuroKit2's time and frequency features, on AFPDB's records."""

import warnings

import neurokit2
import numpy as np

from benchmarks.timing import spread, turns
from experiments.io.databases.catalogue import open_cohort
from experiments.io.records.intervals import read_series
from features import hrv_features

# NeuroKit2 is slow, so only one record in this many is timed.
TIMED_EVERY = 10


def peer_features(rr_ms: np.ndarray) -> tuple[object, object]:
    """Return NeuroKit2's time and frequency features of one record."""
    intervals = {"RRI": rr_ms, "RRI_Time": np.cumsum(rr_ms) / 1000}
    return neurokit2.hrv_time(intervals), neurokit2.hrv_frequency(intervals)


def main() -> None:
    """Print the time that each side takes for a record."""
    warnings.simplefilter("ignore")
    records = open_cohort("afpdb").records[::TIMED_EVERY]
    series = [read_series(record.path).intervals.rr_ms for record in records]
    seconds = turns(
        lambda: [peer_features(rr_ms) for rr_ms in series],
        lambda: [hrv_features(rr_ms) for rr_ms in series],
    )
    peer_ms, our_ms = 1e3 * np.median(seconds, axis=1) / len(series)
    print("| NeuroKit2, ms a record | hivesift, ms | Ratio |\n|---|---|---|")
    print(f"| {peer_ms:.0f} | {our_ms:.1f} | {spread(seconds[0] / seconds[1])} |")


if __name__ == "__main__":
    main()
