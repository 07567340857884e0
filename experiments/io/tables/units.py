"""Which texts after a number are units, and which spellings mean the same unit."""

import re

PERCENT = "%"
DURATIONS = {"year", "month", "week", "day", "h", "min", "s"}

# The first spelling of each unit stands for the others.
_SPELLINGS = [
    "year years yr yrs y yo y/o y.o yearsold",
    "month months mo mos mth mths",
    "week weeks wk wks w",
    "day days d",
    "h hr hrs hour hours",
    "min mins minute minutes",
    "s sec secs second seconds",
    "ms msec",
    "kg kgs kilo kilos kilogram kilograms",
    "g gr gm gram grams",
    "ug mcg",
    "lb lbs pound pounds",
    "in inch inches",
    "m meter meters metre metres",
    "l liter liters litre litres",
    "ml cc",
    "u iu unit units",
    "°c oc degc celsius",
    "°f degf fahrenheit",
    "° deg degree degrees",
    "bpm beats/min",
    "% percent pct",
    "$ usd",
    "€ eur euro euros",
    "£ gbp",
    "₺ tl",
    "₹ inr",
]
_STANDARD = {word: line.split()[0] for line in _SPELLINGS for word in line.split()}
_WORDS = {*_STANDARD.values(), "mmhg", "cmh2o", "oz", "ft", "db", "ppm", "ppb", "rpm", "‰", "¥"}
_WORDS |= {"cells", "copies", "beats", "breaths", "cfu", "hpf", "hu", "chf", "mph", "torr", "psi"}
# An SI prefix, a unit that takes one, and a square or cube.
_PREFIXED = re.compile(r"[kdcmunpf]?(g|l|m|s|v|mol|eq|i?u|osm|kat|hz|pa|gy|bq|sv|cal|j|bar)[23]?")
_POWER_OF_TEN = re.compile(r"^[x*·]10(?:\^|\*\*?|e)?(-?\d{1,2})")
# As in mL/min/1.73m2 and g/24h.
_AMOUNT = re.compile(r"^\d[\d.]*")
_WORD_OR_RATE = re.compile(r"[^\W\d_]+(/[^\W\d_]+)*")
# These follow the number in ordinals, times and dates.
_NO_UNIT = re.compile(
    r"st|nd|rd|th|am|pm|jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    r"|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?"
)


def unit_key(folded: str) -> str:
    """Return what all spellings of a unit share: `μg / dl` and `mcg/dl` both give `ug/dl`."""
    text = folded.replace(" ", "").replace("μ", "u").replace("×", "x").replace(",", ".")
    text = text.strip("()[]").removesuffix(".")
    power = ""
    if found := _POWER_OF_TEN.match(text):
        power = f"x10^{found[1]}"
        text = text[found.end() :]
    text = _STANDARD.get(text, text).replace("^", "")
    return power + "/".join(_STANDARD.get(part, part) for part in text.split("/"))


def is_known_unit(key: str) -> bool:
    """Return whether a `unit_key` is made of units that laboratories and clinics use."""
    rest = _POWER_OF_TEN.sub("", key)
    above, *below = rest.split("/")
    if not above and rest == key and below and _AMOUNT.match(below[0]):
        # The second half of 120/80mmHg.
        return False
    parts = [_AMOUNT.sub("", part) for part in below]
    if above:
        parts.append(above)
    return all(part in _WORDS or _PREFIXED.fullmatch(part) for part in parts)


def may_be_unit(key: str) -> bool:
    """Return whether a `unit_key` is a word, such as `steps`, that a column may use as its unit."""
    return bool(_WORD_OR_RATE.fullmatch(key)) and not _NO_UNIT.fullmatch(key)
