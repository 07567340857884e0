"""What the tracker and its writer say to each other, as one line of JSON each.

The tracker sends one `BeginStudy`, a `LogRun` for each run, and one `EndStudy`. The writer answers
each with a `Reply`.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from orchestrator.tracking.failures import RUN_AGAIN


@dataclass(frozen=True)
class Column:
    """A column of a table. Its `type` is MLflow's word: "double", "string" or "any"."""

    name: str
    type: str


@dataclass(frozen=True)
class DataInput:
    """The data that a study ran on, without any of their rows.

    Attributes
    ----------
    name, digest
        The name of the file or the database, and a hash of its content.
    columns
        The features and the label.
    rows, subjects
        How many there are.
    """

    name: str
    digest: str
    columns: Sequence[Column]
    rows: int
    subjects: int


@dataclass(frozen=True)
class ModelFile:
    """A variant's final model, to be attached to the parent run.

    Attributes
    ----------
    variant, path
        Whose model it is, and the file that holds it.
    artifact_path
        Its folder among the parent's files.
    loader_module
        The module whose `_load_pyfunc` reads the file.
    inputs, outputs
        Its signature.
    """

    variant: str
    path: str
    artifact_path: str
    loader_module: str
    inputs: Sequence[Column]
    outputs: Sequence[Column]


@dataclass(frozen=True)
class BeginStudy:
    """Open a study's parent run.

    Attributes
    ----------
    folder
        The study's output folder, which holds the lock that admits one writer at a time.
    experiment
        The name of the MLflow experiment.
    study_id
        A UUID, by which a resumed study finds its runs again.
    tags
        For the parent and every child. The tag `study` tells it from similar studies.
    parameters
        The parent's parameters.
    variants
        The parameters of each variant's children, in the order of `runs.csv`.
    title
        The parent's name, with which each child's ends.
    data
        The input of the parent and its children.
    tables
        In a study of several tables, the input of each one's children, by the table's name.
    """

    folder: str
    experiment: str
    study_id: str
    tags: Mapping[str, str]
    parameters: Mapping[str, object]
    variants: Mapping[str, Mapping[str, object]]
    title: str
    data: DataInput | None = None
    tables: Mapping[str, DataInput] = field(default_factory=dict)


@dataclass(frozen=True)
class LogRun:
    """Log one repeat of one variant as a child run.

    The attributes are those of `Run`, and in a study of several tables the name of its `table`.
    """

    variant: str
    repeat: int
    scores: Mapping[str, float | None]
    features: Sequence[str]
    curves: Mapping[str, Sequence[tuple[int, float]]]
    older: bool = False
    table: str | None = None


@dataclass(frozen=True)
class EndStudy:
    """Close the parent run.

    Attributes
    ----------
    status
        MLflow's word for how it ended: FINISHED, FAILED or KILLED.
    metrics
        The parent's metrics. None means not measured.
    files
        The paths of the files to attach to it.
    models
        The final models to attach to it.
    """

    status: str
    metrics: Mapping[str, float | None]
    files: Sequence[str]
    models: Sequence[ModelFile] = ()


@dataclass(frozen=True)
class Reply:
    """The writer's answer to a message.

    Attributes
    ----------
    ended
        Whether the whole study is now in the store.
    error
        Why the writer gave up, if it did. It may quote a password from the store's address.
    advice
        What the user can do about that error.
    """

    ended: bool = False
    error: str | None = None
    advice: str = RUN_AGAIN


Message = BeginStudy | LogRun | EndStudy

_MESSAGE_TYPES: dict[str, type[Message]] = {
    "BeginStudy": BeginStudy,
    "LogRun": LogRun,
    "EndStudy": EndStudy,
}


def encode_message(message: Message) -> str:
    """Return a message as one line, without its line break."""
    return json.dumps([type(message).__name__, vars(message)], default=asdict)


def decode_message(line: str) -> Message:
    """Return the message in a line. A line that was cut short raises `ValueError`."""
    type_name, fields = json.loads(line)
    if data := fields.get("data"):
        fields["data"] = DataInput(**_with_columns(data, "columns"))
    for name, table in fields.get("tables", {}).items():
        fields["tables"][name] = DataInput(**_with_columns(table, "columns"))
    if models := fields.get("models"):
        fields["models"] = [ModelFile(**_with_columns(one, "inputs", "outputs")) for one in models]
    return _MESSAGE_TYPES[type_name](**fields)


def _with_columns(fields: dict[str, Any], *keys: str) -> dict[str, Any]:
    """Return decoded JSON with the lists under `keys` turned into `Column`s."""
    return fields | {key: [Column(**column) for column in fields[key]] for key in keys}


def encode_reply(reply: Reply) -> str:
    """Return a reply as one line, without its line break."""
    return json.dumps(vars(reply))


def decode_reply(line: str) -> Reply:
    """Return the reply in a line."""
    return Reply(**json.loads(line))
