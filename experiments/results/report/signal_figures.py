"""The figures that belong to one kind of study."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from experiments.display.canvas import BLUE, COLOURS, DASHES, GREY, RED, Picture, legend, new_axes
from features.hrv import BANDS
from features.intervals import LONGEST_MS, Intervals
from features.morphology import BEAT_TIMES_S, WINDOWS_S


def signal_pictures(example: Mapping[str, Any], variants: Mapping[str, Any]) -> Iterator[Picture]:
    if "rr_ms" in example:
        yield from _heart_rate(example)
    if "spectra" in example:
        yield _spectra(example)
    if "template" in example:
        yield _windows(np.array(example["template"]))
    if "strip" in example:
        yield from _qt(example)
    if name := next((name for name, variant in variants.items() if "training" in variant), None):
        yield from _training(name, variants[name]["training"])


def _heart_rate(example: Mapping[str, Any]) -> Iterator[Picture]:
    intervals = Intervals(np.array(example["rr_ms"]), np.array(example["kept"]))
    removed, minutes = ~intervals.kept, np.cumsum(intervals.rr_ms) / 60_000
    figure, axes = new_axes("Minutes", "RR interval (ms)")
    handles = axes.plot(intervals.times_s / 60, intervals.nn_ms, color=BLUE, lw=0.6)
    handles += axes.plot(
        minutes[removed], intervals.rr_ms[removed].clip(0, LONGEST_MS), "x", color=RED, ms=4
    )
    legend(figure, handles, ["Kept", "Removed"], 2)
    caption = (
        f"Tachogram of {example['record']}. Removed are the intervals around ectopic beats and "
        "implausible ones"
    )
    yield Picture("tachogram", figure, f"{caption}: {removed.sum()} of {len(removed)}.")
    figure, axes = new_axes("RR interval (ms)", "Next RR interval (ms)")
    axes.plot(*np.unique(intervals.pairs_ms, axis=1), ".", color=BLUE, ms=3, alpha=0.6)
    axes.axline((np.median(intervals.rr_ms),) * 2, slope=1, color=GREY, lw=0.6)
    axes.set_aspect("equal", adjustable="datalim")
    yield Picture(
        "poincare", figure, f"Poincaré plot of the kept intervals of {example['record']}."
    )


def _spectra(example: Mapping[str, Any]) -> Picture:
    densities = dict(example["spectra"])
    hz, handles = densities.pop("hz"), []
    figure, axes = new_axes("Frequency (Hz)", "Power (ms²/Hz)")
    for values, colour, dash in zip(densities.values(), COLOURS, DASHES, strict=False):
        handles += axes.semilogy(hz, np.maximum(values, 0.01), color=colour, ls=dash, lw=1.1)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    for band in "vlf", "lf", "hf":
        low, high, _ = BANDS[band]
        axes.axvline(high, color=GREY, lw=0.5)
        axes.text(
            (low + high) / 2,
            0.02,
            band.upper(),
            ha="center",
            size=8,
            transform=axes.get_xaxis_transform(),
        )
    legend(figure, handles, list(densities), 4)
    return Picture(
        "spectra", figure, f"The four spectra of {example['record']}, in bins of 0.008 Hz."
    )


def _windows(template: np.ndarray) -> Picture:
    figure, axes = new_axes("Seconds from the R peak", "mV", 3.6)
    axes.plot(BEAT_TIMES_S, template, color="black", lw=1.2)
    step = max(np.ptp(template), 1e-3) / 9
    for place, (name, span_s) in enumerate(WINDOWS_S.items(), start=1):
        level = template.min() - place * step
        axes.plot(span_s, [level, level], color=BLUE, lw=4, solid_capstyle="butt")
        axes.text(span_s[1] + 0.008, level, name, va="center", size=8)
    axes.set_yticks(
        [tick for tick in axes.get_yticks() if template.min() <= tick <= template.max()]
    )
    axes.set_xlim(-0.27, 0.44)
    return Picture(
        "windows",
        figure,
        "The template, the mean beat of the healthy subjects set aside, with the seven windows.",
    )


def _qt(example: Mapping[str, Any]) -> Iterator[Picture]:
    figure, axes = new_axes("Seconds", "mV")
    axes.plot(*example["strip"], color="black", lw=0.8)
    axes.ticklabel_format(useOffset=False)
    across = axes.get_xaxis_transform()
    handles = [
        axes.vlines(example["reference_s"], 0, 0.8, color=BLUE, lw=1, transform=across),
        axes.vlines(example["found_s"], 0.2, 1, color=RED, lw=1, ls="--", transform=across),
    ]
    legend(figure, handles, ["Reference", example["variant"]], 2)
    yield Picture(
        "qt_marks",
        figure,
        f"QRS onsets and T ends in the first scored beats of {example['record']}.",
    )

    found, reference = np.array(example["qt_ms"])
    errors = found - reference
    bias, reach = errors.mean(), 1.96 * errors.std()
    figure, axes = new_axes("Mean of the two QT intervals (ms)", "Found less reference (ms)")
    axes.plot((found + reference) / 2, errors, ".", color=BLUE, ms=2, alpha=0.5)
    for level, dash in (bias, "-"), (bias - reach, "--"), (bias + reach, "--"):
        axes.axhline(level, color=RED, lw=0.9, ls=dash)
    limits = f"bias {bias:.1f} ms, 95% limits {bias - reach:.0f} to {bias + reach:.0f} ms"
    yield Picture(
        "bland_altman",
        figure,
        f"Bland-Altman plot of {example['variant']}, {len(errors):,} beats of its first "
        f"repeat: {limits}.",
    )


def _training(variant: str, curves: Mapping[str, list[float]]) -> Iterator[Picture]:
    for measure in "loss", "accuracy":
        figure, axes = new_axes("Epoch", measure.capitalize(), 2.8)
        handles = []
        for part, colour, dash in ("training", BLUE, "-"), ("validation", RED, "--"):
            values = curves[f"{part}_{measure}"]
            handles += axes.plot(
                range(1, len(values) + 1), values, color=colour, ls=dash, marker="."
            )
        axes.axvline(np.argmin(curves["validation_loss"]) + 1, color=GREY, lw=0.7)
        axes.locator_params(axis="x", integer=True)
        legend(figure, handles, ["Training", "Validation"], 2)
        yield Picture(
            f"cnn_{measure}",
            figure,
            f"The {measure} of {variant} in its first repeat. The line marks the epoch kept.",
        )
