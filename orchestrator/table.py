"""The feature table."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """Values with a label and a group (subject) per row.

    Labels index `classes`. Of two classes, the second is the positive one. NaN means missing.
    """

    values: np.ndarray
    names: tuple[str, ...]
    labels: np.ndarray
    classes: tuple[str, ...]
    groups: np.ndarray

    def __post_init__(self) -> None:
        if self.values.shape != (len(self.labels), len(self.names)):
            raise ValueError(
                f"expected values shaped {(len(self.labels), len(self.names))} "
                f"to match the labels and names, got {self.values.shape}"
            )
        for array in (self.values, self.labels, self.groups):
            array.setflags(write=False)

    @classmethod
    def of(
        cls,
        values: Any,
        names: Sequence[str],
        labels: Sequence[str] | np.ndarray,
        classes: Sequence[str],
        groups: Sequence[Any] | np.ndarray,
    ) -> "FeatureTable":
        """A table from labels and groups given by name."""
        numbers = np.array(values, dtype=float, order="C").reshape(len(labels), len(names))
        numbers[~np.isfinite(numbers)] = np.nan
        return cls(
            numbers, tuple(names), encode(labels, classes), tuple(classes), encode(groups, ())
        )

    @property
    def n_groups(self) -> int:
        return len(np.unique(self.groups))

    @cached_property
    def digest(self) -> str:
        content = hashlib.sha256(json.dumps([self.names, self.classes]).encode())
        for array in (self.values, self.labels, self.groups):
            content.update(np.ascontiguousarray(array).data)
        return content.hexdigest()


def encode(names: Sequence[Any] | np.ndarray, known: Sequence[Any]) -> np.ndarray:
    """Number the names: the known ones in their order, others as they first appear."""
    codes = {name: code for code, name in enumerate(known)}
    return np.array([codes.setdefault(name, len(codes)) for name in names], dtype=np.int64)
