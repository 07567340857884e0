"""The texts and codes that mean a missing value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from experiments.io.text import fold

MISSING_ANYWHERE = {"", "na", "n/a", "n.a.", "nan", "null", "?", "<na>", "#n/a", "\\n"}
NONE_WORDS = {"none", "nil"}
"""Missing among measurements, but 0 among counts."""

# These could be the name of a class, so they are missing only among numbers.
_MISSING_NUMBER = MISSING_ANYWHERE | NONE_WORDS
_MISSING_NUMBER |= {"missing", "unknown", "nd", "n.d.", "-nan", "nat"}
_MISSING_NUMBER |= {".", "..", "-", "--", "–", "—", "inf", "-inf", "+inf", "infinity", "-infinity"}
_SPREADSHEET_ERROR = re.compile(r"#[\w/]+[!?]|#(nv|yok|n/[bd])")
_CODE = re.compile(r"[-+]?\d+([.,]\d*)?(e[-+]?\d+)?")
# 999,000 is the code 999 under one decimal mark only.
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class MissingNumbers:
    """What means missing in a column of numbers.

    Attributes
    ----------
    declared
        The texts of `data.missing`, folded.
    codes
        Those of them that are numbers. The code -999 also matches a cell written `-999.0`.
    """

    declared: frozenset[str]
    codes: frozenset[float] = frozenset()

    @classmethod
    def of(cls, missing: Sequence[str]) -> "MissingNumbers":
        """Take the texts of `data.missing`."""
        declared = frozenset(map(fold, missing))
        codes = (_as_code(text) for text in declared)
        return cls(declared, frozenset(code for code in codes if code is not None))

    def matches(self, folded: str) -> bool:
        """Return whether a folded cell is missing, whatever the decimal mark."""
        if folded in _MISSING_NUMBER or folded in self.declared:
            return True
        if self.codes and _as_code(folded) in self.codes:
            return True
        return bool(_SPREADSHEET_ERROR.fullmatch(folded))


def _as_code(folded: str) -> float | None:
    text = folded.replace("−", "-")
    if not _CODE.fullmatch(text) or _MAY_BE_THOUSANDS.fullmatch(text):
        return None
    return float(text.replace(",", "."))
