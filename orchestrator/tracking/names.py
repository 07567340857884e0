"""The names of runs, metrics and parameters, within what MLflow accepts."""

import hashlib
import posixpath
import re

# The width of MLflow's database columns for a key and for a run's name.
_LONGEST_NAME = 250
# Two names of this length leave room for a score's name or a repeat's number.
_LONGEST_PART = 110
# MLflow allows these on every system.
_REFUSED_IN_KEYS = re.compile(r"[^\w./ -]")


def run_name(title: str, variant: str | None = None, repeat: int = 0) -> str:
    """Return the name of a study's parent run or, given a variant, of one of its children.

    For example `table on visits.csv`, and `ga #0, table on visits.csv`. The variant comes first,
    because MLflow's pages cut a long name short.
    """
    if variant is None:
        return title[:_LONGEST_NAME]
    return f"{variant[:_LONGEST_PART]} #{repeat}, {title[:_LONGEST_PART]}"


def variant_key(variant: str, name: str) -> str:
    """Return the parent's key for something of one variant, such as `ga.held_out_score`."""
    return f"{safe_key(variant, _LONGEST_PART)}.{name}"


def safe_key(text: str, longest: int = _LONGEST_NAME) -> str:
    """Return a key that MLflow accepts: the text itself, if it can be.

    Otherwise `_` replaces its punctuation, and a hash keeps it apart from similar texts.
    """
    # A store may use a key as a file's path, so MLflow refuses one that could mean another.
    is_plain_path = posixpath.normpath(text) == text and not text.startswith((".", "/"))
    if is_plain_path and len(text) <= longest and not _REFUSED_IN_KEYS.search(text):
        return text
    suffix = f"-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
    readable = re.sub(r"[^\w -]", "_", text)
    return readable[: longest - len(suffix)] + suffix
