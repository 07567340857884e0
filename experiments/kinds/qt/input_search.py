"""The fitness by which a searcher chooses a general chain's inputs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.kinds.qt.delineator import Delineator
from experiments.kinds.qt.marked_beats import MarkedBeats
from features.qt_inputs import Boundary, general_inputs

_BEATS_A_RECORD = 4
_FOLDS = 2
_CLOSE_S = {"qrs_onset": 0.015, "t_end": 0.04}


@dataclass(frozen=True)
class InputFitness:
    """The mean of exp(-|error| / scale) over a few beats of records that the chain did not see."""

    boundary: Boundary
    marked: MarkedBeats
    values: np.ndarray
    fold: np.ndarray
    network: Any
    points: int
    seed: int

    @classmethod
    def of(
        cls,
        boundary: Boundary,
        marked: MarkedBeats,
        records: np.ndarray,
        network: Any,
        points: int,
        seed: int,
    ) -> "InputFitness":
        rng = np.random.default_rng(seed)
        drawn = [
            rng.permutation(np.flatnonzero((records == record) & marked.detected))[:_BEATS_A_RECORD]
            for record in rng.permutation(np.unique(records[marked.detected]))
        ]
        fold = np.repeat(np.arange(len(drawn)) % _FOLDS, list(map(len, drawn)))
        marked = marked.take(np.concatenate(drawn))
        return cls(
            boundary, marked, general_inputs(marked.beats, boundary), fold, network, points, seed
        )

    def __call__(self, mask: np.ndarray) -> float:
        boundary, values, errors = self.boundary, self.values[:, :, mask], []
        names = [boundary.inputs[column] for column in np.flatnonzero(mask)]
        for test in (self.fold == fold for fold in range(_FOLDS)):
            known, unseen = self.marked.take(~test), self.marked.take(test)
            finder = Delineator.fit(
                boundary, known, names, self.network, self.points, self.seed, values[~test]
            )
            errors.append(
                finder.times_s(unseen.beats, values[test]) - unseen.reference_s(boundary.name)
            )
        return round(
            float(np.exp(-np.abs(np.concatenate(errors)) / _CLOSE_S[boundary.name]).mean()), 9
        )
