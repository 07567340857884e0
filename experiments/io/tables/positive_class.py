"""Which of two classes names the condition, and so is the one that sensitivity is about."""

from experiments.io.text import fold

_NEGATIVE = {"normal", "healthy", "control", "benign", "negative", "neg", "no", "none", "false"}
_NEGATIVE |= {"-", "n", "absent", "sinus", "sr", "nsr"}


def is_negative(label: str) -> bool:
    """Return whether a label reads as the absence of a condition, like "normal" or "non-AF"."""
    return fold(label) in _NEGATIVE or fold(label).startswith(("non", "not ", "no "))


def positive_of(first: str, second: str) -> str:
    """Return the class that names the condition. Without any sign, it is the second."""
    return first if is_negative(second) and not is_negative(first) else second
