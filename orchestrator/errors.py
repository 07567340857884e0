"""Errors that a user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""


def suggest(word: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, or lists some."""
    names = {name.casefold(): name for name in valid}
    if close := get_close_matches(word.casefold(), names, n=1):
        return f"Did you mean '{names[close[0]]}'?"
    return f"Choose from: {listing(names.values(), 15)}."


def listing(names: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    words = [str(name) for name in names]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return separator.join(words[:most]) + more
