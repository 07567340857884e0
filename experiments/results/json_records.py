"""Frozen dataclasses to JSON and back. A record's fields are its keys, in the same order."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from experiments.io.formats import damaged, read_stored

RecordT = TypeVar("RecordT")


def as_json(record: Any, *, drop_none: bool = False) -> dict[str, Any]:
    """Return a record as the plain dicts and lists that reading its JSON would give.

    Parameters
    ----------
    record : dataclass
        It may hold further dataclasses. A named tuple becomes a list.
    drop_none : bool, default=False
        Whether to leave out the fields that are None, instead of writing null.
    """

    def kept(fields: list[tuple[str, object]]) -> dict[str, object]:
        return {name: value for name, value in fields if value is not None or not drop_none}

    # The trip through text turns tuples into lists, and NumPy's floats into Python's.
    return json.loads(json.dumps(asdict(record, dict_factory=kept)))


def read_record(path: Path, record_type: type[RecordT]) -> RecordT:
    """Read one of an output folder's JSON files.

    Unknown keys are ignored. A field that is added later needs a default, so that the folders
    written before it can still be read.

    Parameters
    ----------
    path : Path
        The file.
    record_type : dataclass type
        What it must hold.

    Raises
    ------
    InputError
        If the file has a newer format, or does not fit the record.
    """
    try:
        return TypeAdapter(record_type).validate_python(read_stored(path))
    except ValidationError:
        raise damaged(path) from None
