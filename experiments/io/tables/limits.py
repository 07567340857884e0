"""How large a table may be. It is held in memory whole, so a larger one is refused early."""

import zlib
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import InputError

MOST_ROWS = 5_000_000
MOST_COLUMNS = 50_000
MOST_CELLS = 200_000_000
MOST_MB = 2_000
# Measurements pack to a tenth or so. A file that grows far more is refused well before MOST_MB,
# because unpacking that much only to refuse it takes many seconds.
_MOST_GROWTH = 100
_ALWAYS_ALLOWED_MB = 250
# Unpacking goes in steps, so that memory stays small whatever a file's headers claim.
STEP_BYTES = 2**20
# zlib packs at most about 1,000 to 1, so this much input gives at most 16 MB.
_ZLIB_STEP_BYTES = 2**14


class TooLargeError(InputError):
    """A file passes a size limit."""


def check_size(path: Path, rows: int, columns: int, transpose: bool = False) -> None:
    """Raise `TooLargeError` if a table of this shape, turned if `transpose`, passes a limit."""
    if transpose:
        rows, columns = columns, rows
    # One column more may be the label or an index.
    if columns > MOST_COLUMNS + 1:
        raise TooLargeError(f"{path} has {columns:,} columns; the limit is {MOST_COLUMNS:,}")
    if rows > MOST_ROWS or rows * columns > MOST_CELLS:
        raise TooLargeError(
            f"{path} passes the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells"
        )


@dataclass
class Allowance:
    """The bytes that one file may unpack to, shared by everything that is nested in it."""

    path: Path
    limit_bytes: int
    spent_bytes: int = 0

    @classmethod
    def for_file(cls, path: Path, size_bytes: int) -> "Allowance":
        """Return the allowance of a file that takes `size_bytes` on disk."""
        limit_bytes = max(_ALWAYS_ALLOWED_MB * 10**6, _MOST_GROWTH * size_bytes)
        return cls(path, min(limit_bytes, MOST_MB * 10**6))

    def check(self, n_bytes: int) -> None:
        """Raise `TooLargeError` if this many bytes more would pass the limit."""
        if self.spent_bytes + n_bytes > self.limit_bytes:
            raise TooLargeError(
                f"{self.path} unpacks to more than the limit of {self.limit_bytes // 10**6:,} MB "
                f"for a file of its size. Unpacked, a table may have {MOST_MB:,} MB"
            )

    def spend(self, n_bytes: int) -> None:
        """Count unpacked bytes, and raise `TooLargeError` once they pass the limit."""
        self.check(n_bytes)
        self.spent_bytes += n_bytes

    def spend_on_zlib(self, packed: memoryview, weight: int = 1) -> int:
        """Count what a zlib stream unpacks to, `weight` times. Return the stream's length."""
        stream = zlib.decompressobj()
        at = 0
        while at < len(packed) and not stream.eof:
            step = packed[at : at + _ZLIB_STEP_BYTES]
            self.spend(weight * len(stream.decompress(step)))
            at += len(step)
        return at - len(stream.unused_data)
