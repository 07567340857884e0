"""The public databases: which of their records count, with what label and subject."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from experiments.io.databases.cohort import Record
from experiments.io.records.wfdb_files import read_header

_AF = ("normal", "af")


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
    companion: str | None = None
    """A database that always comes with this one."""

    def wants(self, file: str) -> bool:
        return (
            re.fullmatch(rf"({self.pattern})\.(hea|dat|mat|qrs|atr|q1c|q2c|pu0)", Path(file).name)
            is not None
        )

    def headers(self, folder: Path) -> list[Path]:
        return sorted(path for path in folder.rglob("*.hea") if self.wants(path.name))


def _afpdb(path: Path) -> Record:
    """An odd record and the next are one subject. p37 and p38 repeat p01 and p02."""
    kind, subject = path.name[0], (int(path.name[1:]) + 1) // 2
    if (kind, subject) == ("p", 19):
        subject = 1
    return Record(path, "paf" if kind == "p" else "normal", f"{kind}{subject}")


def _cpsc2021(path: Path) -> Record:
    """`data_S_N` is record N of subject S. A subject may have both rhythms."""
    healthy = any("non atrial" in comment for comment in read_header(path).comments)
    return Record(path, "normal" if healthy else "af", path.name.split("_")[1], not healthy)


def _chapman(path: Path) -> Record | None:
    """By SNOMED code: AF and flutter, against sinus rhythm and sinus irregularity."""
    notes = [note for note in read_header(path).comments if note.startswith("Dx")]
    codes = set(re.findall(r"\d+", " ".join(notes)))
    if codes & {"164889003", "164890007"}:
        return Record(path, "af", path.name)
    return Record(path, "normal", path.name) if codes & {"426783006", "427393009"} else None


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
        Database(
            "afdb",
            "afdb",
            640,
            r"0\d{4}",
            lambda path: Record(path, "af", path.name, by_rhythm=True),
            _AF,
            "MIT-BIH Atrial Fibrillation Database (Moody and Mark 1983), PhysioNet, ODC-By",
            companion="nsrdb",
        ),
        Database(
            "nsrdb",
            "nsrdb",
            610,
            r"1[6-9]\d{3}",
            lambda path: Record(path, "normal", path.name),
            _AF,
            "MIT-BIH Normal Sinus Rhythm Database, PhysioNet, ODC-By",
        ),
        Database(
            "mimic-perform-af",
            None,
            30,
            r"mimic_perform_(non_)?af_\d+",
            lambda path: Record(path, "normal" if "_non_af_" in path.name else "af", path.name),
            _AF,
            "MIMIC PERform AF (Charlton et al. 2022), ODbL",
        ),
        Database(
            "cpsc2021",
            "cpsc2021",
            1300,
            r"data_\d+_\d+",
            _cpsc2021,
            _AF,
            "China Physiological Signal Challenge 2021, PhysioNet, CC BY 4.0",
        ),
        Database(
            "qtdb",
            "qtdb",
            75,
            r"sele?\d+",
            lambda path: Record(path, "beat", path.name),
            ("beat",),
            "QT Database (Laguna et al. 1997), PhysioNet, ODC-By",
        ),
        Database(
            "chapman",
            "ecg-arrhythmia",
            1300,
            # The records after JS10646 are those of another hospital.
            r"JS(0\d{4}|10[0-5]\d\d|106[0-3]\d|1064[0-6])",
            _chapman,
            _AF,
            "Chapman-Shaoxing 12-lead ECG database (Zheng et al. 2020), PhysioNet, CC BY 4.0",
        ),
    ]
}
