"""One cell as a quantity: `< 0,5 mg/L` is a limit sign, digits and a unit."""

import re
from typing import NamedTuple

from experiments.io.tables.units import PERCENT, is_known_unit, may_be_unit, unit_key
from experiments.io.text import fold

# How a number looks with each decimal mark. The other mark may then separate thousands.
_STYLES = {
    mark: re.compile(
        rf"[-+]?(([1-9]\d{{0,2}}([{other}' ]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_WITH_POINT = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}
# These may stand on either side of the number.
_SYMBOL = re.compile(r" ?([%$€£₺¥₹]) ?")
_LIMIT = re.compile(r"(<=|>=|=<|=>|[<>≤≥⩽⩾≦≧]) ?")
_DIGITS = re.compile(r"[-+]?[\d.,' ]*\d(e[-+]?\d+)?")
# Folding would turn 10⁹ into 109, and ˚C into a space and an accent.
_BEFORE_FOLDING = str.maketrans({"˚": "°", "−": "-", "’": "'"})
_RAISED_POWER = re.compile("(?<=10)(?=[⁻⁰¹²³⁴-⁹])")
_POWER_WITHOUT_TIMES = re.compile(r" (?=10[\^*e]\d)")
# A longer text after a number is a remark.
_LONGEST_UNIT = 24


class Quantity(NamedTuple):
    """The parts of a cell.

    Attributes
    ----------
    digits
        The number as it is written.
    marks
        The decimal marks under which the digits are a number.
    limit
        A sign such as `<` or `>=`, or empty.
    unit
        Its `unit_key`, or empty.
    is_plain
        Whether the cell is a number beyond doubt: it has at most a percent or currency sign.
    stands_apart
        Whether the unit is clearly one. `3 m` and `3kg` are measures, but `3m` may be a code.
    """

    digits: str
    marks: str
    limit: str = ""
    unit: str = ""
    is_plain: bool = False
    stands_apart: bool = False

    def value(self, mark: str) -> float:
        """Return the number under one of its `marks`. That of `45%` is 45."""
        return float(self.digits.translate(_WITH_POINT[mark]))


def parse_quantity(text: str) -> Quantity | None:
    """Split a cell into its parts, or return None if it is no number, with or without them."""
    if not text.isascii():
        text = _RAISED_POWER.sub("^", text.translate(_BEFORE_FOLDING))
    # A spreadsheet marks a cell as text with an apostrophe.
    rest = fold(text).replace("−", "-").removeprefix("'")
    limit = ""
    if found := _LIMIT.match(rest):
        limit = found[1]
        rest = rest[found.end() :]

    symbols = _SYMBOL.findall(rest)
    digits = _SYMBOL.sub("", rest) if symbols else rest
    if marks := _marks(digits):
        unit = PERCENT if PERCENT in symbols else "".join(symbols[:1])
        return Quantity(digits, marks, limit, unit, is_plain=not limit, stands_apart=True)

    rest = _POWER_WITHOUT_TIMES.sub(" x", rest)
    number = _DIGITS.match(rest)
    if not number or len(rest) - number.end() > _LONGEST_UNIT:
        return None
    after = rest[number.end() :]
    unit = unit_key(after)
    marks = _marks(number[0])
    if not marks or not unit or not (is_known_unit(unit) or may_be_unit(unit)):
        return None
    # A lone letter is the only spelling that a code shares with a known unit.
    stands_apart = after.startswith(" ") or (len(after) > 1 and is_known_unit(unit))
    return Quantity(number[0], marks, limit, unit, stands_apart=stands_apart)


def _marks(digits: str) -> str:
    return "".join(mark for mark, style in _STYLES.items() if style.fullmatch(digits))
