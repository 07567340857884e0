"""Dotted keys over nested settings."""

import tomllib
from collections.abc import Mapping
from typing import Any

from orchestrator.errors import InputError


def parse_setting(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, where the value is TOML or else a bare word."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (equals and key):
        raise InputError(f"--set takes KEY=VALUE, such as search.budget=500; got '{text}'")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value.startswith(("[", "{")):
            raise InputError(f"--set {key}: '{value}' is not a TOML value ({error})") from None
        return key, value


def nested(key: str, value: Any) -> dict[str, Any]:
    head, _, rest = key.partition(".")
    return {head: nested(rest, value) if rest else value}


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def without(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` less every setting that `changes` makes."""
    result = {}
    for key, value in base.items():
        if key not in changes:
            result[key] = value
        elif isinstance(value, dict) and isinstance(changes[key], dict):
            result |= {key: rest} if (rest := without(value, changes[key])) else {}
    return result


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
