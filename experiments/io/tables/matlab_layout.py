"""A check of a MATLAB file's structure. SciPy trusts it, and a wrong byte can end the process.

The numbers are those of MathWorks' "MAT-File Format", Level 5.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from experiments.io.tables.limits import MOST_COLUMNS, Allowance

_HEADER_BYTES = 128
_TAG_BYTES = 8
# Types of element.
_MATRIX = 14
_COMPRESSED = 15
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# Classes of array, and how many elements of data follow the flags, the shape and the name.
_CONTAINERS = {1, 2, 3}
_SPARSE = 5
_NUMERIC = range(6, 16)
_DATA_ELEMENTS = {4: 1, _SPARSE: 3} | dict.fromkeys(_NUMERIC, 1)
_LEADING_ELEMENTS = 3
_COMPLEX_FLAG = 0x800


def check_layout(content: bytes, allowance: Allowance) -> None:
    """Count what the file unpacks to, and raise `ValueError` if its elements do not fit."""
    order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    for kind, body in _elements(memoryview(content)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            allowance.spend_on_zlib(body)
            unpacked = memoryview(zlib.decompressobj().decompress(body))
            kind, body = next(_elements(unpacked, order))
        if kind == _MATRIX:
            _check_array(body, order)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the body of each element."""
    at = 0
    while at + _TAG_BYTES <= len(content):
        kind, n_bytes = struct.unpack_from(order + "II", content, at)
        at += _TAG_BYTES
        if kind > 0xFFFF:
            # A small element has its length beside its type, and its body in the tag.
            yield kind & 0xFFFF, content[at - 4 : at]
            continue
        yield kind, content[at : at + n_bytes]
        padding = 0 if kind == _COMPRESSED else -n_bytes % _TAG_BYTES
        at += n_bytes + padding


def _check_array(content: memoryview, order: str) -> None:
    if not content:
        return
    elements = list(_elements(content, order))
    (flags,) = struct.unpack_from(order + "I", elements[0][1])
    array_class = flags & 0xFF
    if array_class in _DATA_ELEMENTS:
        expected = _LEADING_ELEMENTS + _DATA_ELEMENTS[array_class] + bool(flags & _COMPLEX_FLAG)
        if len(elements) < expected or any(kind not in _PLAIN for kind, _ in elements):
            raise ValueError("an array lacks its data")
    if array_class in _CONTAINERS:
        sizes = elements[1][1]
        shape = struct.unpack_from(f"{order}{len(sizes) // 4}i", sizes)
        # Only a struct with no fields has fewer elements than cells.
        if math.prod(shape) > max(len(elements), MOST_COLUMNS):
            raise ValueError("an array states more cells than it has")
    for kind, body in elements:
        if kind == _MATRIX:
            _check_array(body, order)
