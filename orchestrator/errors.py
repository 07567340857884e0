"""Errors that a user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, get_args


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""


def explain(model: Any, failure: Any, prefix: str) -> str:
    """The first error of a pydantic `model`, as one sentence about a dotted key."""
    error = failure.errors()[0]
    path = [part for part in error["loc"] if isinstance(part, str)]
    key = prefix + ".".join(path)
    if error["type"] == "extra_forbidden":
        for part in path[:-1]:
            if field := model.model_fields.get(part):
                kinds = (field.annotation, *get_args(field.annotation))
                model = next((kind for kind in kinds if hasattr(kind, "model_fields")), model)
        return f"unknown key '{key}'. {suggest(path[-1], model.model_fields)}"
    if error["type"] == "value_error":
        return f"{key.rstrip('.')}: {error['ctx']['error']}".removeprefix(": ")
    if error["type"] == "model_type":
        return f"{key} should be a table of settings, got {error['input']!r}"
    if error["type"] == "missing":
        return f"{key} is missing"
    expected = error["msg"].removeprefix("Input ")
    return f"{key}: {expected[0].lower()}{expected[1:]}, got {error['input']!r}"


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


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
