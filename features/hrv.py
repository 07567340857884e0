"""The 48 heart-rate variability features, in ms, ms² and beats a minute."""

import math

import numpy as np
from numpy.typing import ArrayLike

from features import spectra
from features.intervals import LONGEST_MS, SHORTEST_MS, Intervals, clean

# Name: (from Hz, to Hz, the seconds of kept intervals without which the band is not measured).
BANDS = {
    "ulf": (0.0, 0.003, 667.0),
    "vlf": (0.003, 0.04, 250.0),
    "lf": (0.04, 0.15, 100.0),
    "hf": (0.15, 0.4, 50.0),
    "total": (0.0, 0.4, 50.0),
}
_ENTROPY_BANDS = ("ulf", "vlf", "lf", "hf")
HRV_NAMES = (
    *("mnn", "sdnn", "rmssd", "sdsd", "nn50", "pnn50", "nn20", "pnn20"),
    *("mednn", "rangenn", "cvsd", "cvnn", "mhr", "maxhr", "minhr", "sdhr"),
    *(
        f"{estimator}_{band}"
        for estimator in ("fft", "welch", "lomb", "wavelet")
        for band in (*BANDS, "lf_hf")
    ),
    *(f"entropy_{band}" for band in _ENTROPY_BANDS),
    *("sd1", "sd2", "sd2_sd1", "area"),
)
_FEWEST_INTERVALS = 4
_LONGEST_DAYS = 31
# Differences below this are the rounding noise of a unit conversion.
_NOISE_MS = 1e-6


def hrv_features(
    rr_ms: ArrayLike, *, normalise_rate: bool = False, remove_ectopic: bool = True
) -> dict[str, float]:
    """The features of successive RR intervals, by name. What cannot be measured is NaN.

    `normalise_rate` first scales the cleaned series to a mean of 75 beats a minute.
    """
    rr = np.asarray(rr_ms, dtype=float)
    if rr.ndim != 1 or not np.isfinite(rr).all() or (rr < 0).any():
        raise ValueError("RR intervals must be one series of finite numbers, none negative")
    if rr.sum() > _LONGEST_DAYS * 86_400_000:
        raise ValueError(f"the intervals span more than the limit of {_LONGEST_DAYS} days")
    intervals = clean(rr, remove_ectopic)
    if intervals.kept.sum() < _FEWEST_INTERVALS:
        raise ValueError(
            f"only {intervals.kept.sum()} of {len(rr)} intervals are normal and within "
            f"{SHORTEST_MS:.0f} to {LONGEST_MS:.0f} ms; at least {_FEWEST_INTERVALS} are needed"
        )
    if normalise_rate:
        intervals = intervals.at_normal_rate()
    found = _spread(intervals.nn_ms) | _successive(intervals) | _spectral(intervals)
    return {name: float(found.get(name, math.nan)) for name in HRV_NAMES}


def _spread(nn_ms: np.ndarray) -> dict[str, float]:
    rate_bpm = 60_000 / nn_ms
    return {
        "mnn": nn_ms.mean(),
        "sdnn": nn_ms.std(ddof=1),
        "mednn": np.median(nn_ms),
        "rangenn": np.ptp(nn_ms),
        "cvnn": nn_ms.std(ddof=1) / nn_ms.mean(),
        "mhr": rate_bpm.mean(),
        "maxhr": rate_bpm.max(),
        "minhr": rate_bpm.min(),
        "sdhr": rate_bpm.std(ddof=1),
    }


def _successive(intervals: Intervals) -> dict[str, float]:
    first, second = intervals.pairs_ms
    if len(first) < 2:
        return {}
    steps = second - first
    rmssd, sdsd = np.sqrt(np.mean(steps**2)), steps.std(ddof=1)
    sd1, sd2 = sdsd / math.sqrt(2), (first + second).std(ddof=1) / math.sqrt(2)
    found = {
        "rmssd": rmssd,
        "sdsd": sdsd,
        "cvsd": rmssd / intervals.nn_ms.mean(),
        "sd1": sd1,
        "sd2": sd2,
        "sd2_sd1": sd2 / sd1 if sd1 > _NOISE_MS else math.nan,
        "area": math.pi * sd1 * sd2,
    }
    for limit_ms in (50, 20):
        count = np.count_nonzero(np.abs(steps) > limit_ms + _NOISE_MS)
        found[f"nn{limit_ms}"] = count
        found[f"pnn{limit_ms}"] = 100 * count / (len(steps) + 1)
    return found


def _spectral(intervals: Intervals) -> dict[str, float]:
    times_s, nn_ms = intervals.times_s, intervals.nn_ms
    covered_s = nn_ms.sum() / 1000
    bands = {name: edges for name, (*edges, needs_s) in BANDS.items() if covered_s >= needs_s}
    if not bands:
        return {}
    estimates, energies = spectra.all_spectra(times_s, nn_ms)
    packets, found = estimates["wavelet"], dict[str, float]()
    for estimator, spectrum in estimates.items():
        powers = {name: spectrum.band(*edges) for name, edges in bands.items()}
        if "lf" in powers and powers["hf"] > _NOISE_MS**2:
            powers["lf_hf"] = powers["lf"] / powers["hf"]
        found |= {f"{estimator}_{name}": power for name, power in powers.items()}
    for name in bands.keys() & _ENTROPY_BANDS:
        low_hz, high_hz = bands[name]
        inside = energies[(packets.centres_hz >= low_hz) & (packets.centres_hz < high_hz)]
        if inside.sum() > _NOISE_MS**2:
            shares = inside[inside > 0] / inside.sum()
            found[f"entropy_{name}"] = -np.sum(shares * np.log2(shares))
    return found
