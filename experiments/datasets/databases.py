"""The public databases: which of their records count, with what label and subject."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from experiments.datasets.cohort import Record


@dataclass(frozen=True)
class Database:
    name: str
    physionet: str | None
    size_mb: int
    pattern: str
    """Matches the base names of the records that are used."""
    describe: Callable[[Path], Record | None]
    classes: tuple[str, ...]
    citation: str
    expected: tuple[str, ...] = ()
    """Records whose absence is reported."""

    def wants(self, file: str) -> bool:
        return (
            re.fullmatch(rf"({self.pattern})\.(hea|dat|mat|qrs|atr)", Path(file).name) is not None
        )

    def headers(self, folder: Path) -> list[Path]:
        return sorted(path for path in folder.rglob("*.hea") if self.wants(path.name))


def _afpdb(path: Path) -> Record:
    """An odd record and the next are one subject. p37 and p38 repeat p01 and p02."""
    kind, subject = path.name[0], (int(path.name[1:]) + 1) // 2
    if (kind, subject) == ("p", 19):
        subject = 1
    return Record(path, "paf" if kind == "p" else "normal", f"{kind}{subject}")


DATABASES = {
    database.name: database
    for database in [
        Database(
            "afpdb",
            "afpdb",
            93,
            r"[np]\d\d",
            _afpdb,
            ("normal", "paf"),
            "PAF Prediction Challenge Database (Moody et al. 2001), PhysioNet, ODC-By",
            tuple(f"{kind}{number:02}" for kind in "np" for number in range(1, 51)),
        ),
    ]
}
