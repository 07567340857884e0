"""A trained chain for one boundary, with the inputs that it reads and the time that it expects."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from classifiers.chain import Chain
from experiments.kinds.qt.marked_beats import MarkedBeats
from features.qt_beats import RATE_HZ, QTBeats
from features.qt_inputs import QRS_ONSET, Boundary, general_inputs, voltages
from orchestrator.models import Model

_OTHERS_WITHIN_RECORD, _OTHERS_ACROSS_RECORDS = 100, 12
# The prior on a boundary's time is Student's t, whose tails let the signal overrule it.
_FREEDOM, _NARROWEST_S = 4, 0.006


@dataclass(frozen=True)
class Delineator:
    boundary: Boundary
    chain: Chain
    inputs: list[str]
    """General inputs by name. None of them means the leads' voltages."""
    timing_s: tuple[float, float]
    """The median and the spread of the boundary's time from R, at 60 beats a minute."""
    bias_s: float = 0.0
    """Taken off every answer."""

    @classmethod
    def fit(
        cls,
        boundary: Boundary,
        marked: MarkedBeats,
        inputs: list[str],
        network: Any,
        points: int,
        seed: int,
        values: np.ndarray | None = None,
    ) -> "Delineator":
        """From detected beats. `values` are their inputs, if the caller has them already."""
        beats, reference_s = marked.beats, marked.reference_s(boundary.name)
        span_ms: tuple[float, float] = boundary.chain_ms
        gaps_s = marked.reference_s("r" if boundary is QRS_ONSET else "t_peak") - reference_s
        if not inputs and np.isfinite(gaps_s).any():
            # As in the paper, the points run from the wave's peak to the boundary.
            span_ms = 1000 * float(np.nanmedian(gaps_s)), 0
        offsets = np.round(np.linspace(*span_ms, points) * RATE_HZ / 1000 * (points > 1))
        chain = Chain.fit(
            network,
            offsets.astype(int),
            _inputs(beats, boundary, inputs) if values is None else values,
            boundary.allowed(beats),
            marked.samples(boundary),
            _OTHERS_ACROSS_RECORDS if inputs else _OTHERS_WITHIN_RECORD,
            seed,
        )
        delays_s = (reference_s - beats.r_s) / boundary.stretch(beats)
        median_s = float(np.median(delays_s))
        # Within a record an outlier is a slip of the pen. Across records it is a long QT.
        spread_s = delays_s.std() if inputs else np.median(np.abs(delays_s - median_s))
        return cls(boundary, chain, inputs, (median_s, max(float(spread_s), _NARROWEST_S)))

    def calibrated(self, marked: MarkedBeats) -> "Delineator":
        """Without a mean error on these detected beats.

        Across people a boundary's time is skewed, so the likeliest answers are off on average.
        """
        errors_s = self.times_s(marked.beats) - marked.reference_s(self.boundary.name)
        return replace(self, bias_s=self.bias_s + float(np.nanmean(errors_s)))

    def times_s(self, beats: QTBeats, values: np.ndarray | None = None) -> np.ndarray:
        """The boundary in each beat; NaN where there is no beat."""
        boundary, (median_s, spread_s) = self.boundary, self.timing_s
        found, real = np.full(len(beats.r_s), np.nan), np.isfinite(beats.r_s)
        if real.any():
            beats = beats.take(real)
            distance = (boundary.times_s / boundary.stretch(beats)[:, None] - median_s) / spread_s
            samples = self.chain.locate(
                _inputs(beats, boundary, self.inputs) if values is None else values,
                boundary.allowed(beats),
                -(_FREEDOM + 1) / 2 * np.log1p(distance**2 / _FREEDOM),
            )
            found[real] = beats.r_s + boundary.times_s[0] + samples / RATE_HZ - self.bias_s
        return found

    def store(self, model: Model) -> None:
        name, offsets = self.boundary.name, self.chain.offsets.tolist()
        model.about[name] = {"inputs": self.inputs, "offsets": offsets, "timing_s": self.timing_s}
        model.about[name]["bias_s"] = self.bias_s
        for link, network in enumerate(self.chain.networks):
            model.keep(f"{name}_{link}", network)

    @classmethod
    def stored(cls, model: Model, boundary: Boundary) -> "Delineator":
        about = model.about[boundary.name]
        networks = [model.estimator(f"{boundary.name}_{n}") for n in range(len(about["offsets"]))]
        chain = Chain(networks, np.array(about["offsets"]))
        return cls(boundary, chain, about["inputs"], about["timing_s"], about["bias_s"])


def _inputs(beats: QTBeats, boundary: Boundary, names: list[str]) -> np.ndarray:
    if not names:
        return voltages(beats, boundary)
    return general_inputs(beats, boundary)[:, :, [boundary.inputs.index(name) for name in names]]
