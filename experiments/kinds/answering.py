"""How a final classifier answers `predict`: for the rows of a table, or for a whole record."""

import logging
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from experiments.io.records.wfdb_files import is_record
from experiments.io.text import read_text
from experiments.kinds.column_matching import matching_values, origins_of
from experiments.kinds.kind import Answers, DataT, FinalModel, PredictOptions, RecordDataT
from orchestrator.errors import InputError, listing
from orchestrator.selection.final_model import Predictor, decide

log = logging.getLogger("hivesift")

# A text file is taken for a table if a feature's name stands within so many characters.
_HEADER_CHARACTERS = 10_000


def table_answers(final: FinalModel[DataT], options: PredictOptions) -> Answers:
    """Answer each row of tables that have the model's features as columns.

    Parameters
    ----------
    final
        A model with one classifier.
    options
        Those of `predict`.
    """
    predict = _predictor(final, options)
    origins = origins_of(final.model.features, final.extras)
    # A new file need not have the form of the training file, so that is detected afresh.
    form = {
        "encoding": options.encoding or None,
        "separator": None,
        "decimal": options.decimal,
        "sheet": options.sheet or None,
    }
    data = final.data.model_copy(update=form)

    def answer_rows(path: Path) -> Iterable[Iterable[object]]:
        outputs = predict(matching_values(path, origins, data))
        return final.outcome.answers(decide(final.outcome, outputs, final.model.priors))

    return Answers(final.outcome.answer_columns, answer_rows, by_row=True)


def record_answers(
    final: FinalModel[RecordDataT],
    options: PredictOptions,
    first: Path,
    names: Sequence[str],
    measure: Callable[[Path, str | None], np.ndarray],
    signal_names: Sequence[str] = (),
) -> Answers:
    """Answer each record once, by the mean prediction over its rows.

    The inputs may also be tables of the features, such as `hivesift extract` prints.

    Parameters
    ----------
    final, options
        A model with one classifier, and the options of `predict`.
    first
        The first input. It decides whether all are read as records or as tables.
    names
        The features that `measure` gives.
    measure
        Takes a record and the name of a lead. Returns a float array of shape (n_rows, n_names),
        with a row for each beat or strip, or one for the whole record.
    signal_names
        The columns that a model reads if it has no chosen features.
    """
    if _is_feature_table(first, final.model.features):
        return table_answers(final, options)

    predict = _predictor(final, options)
    lead = options.leads[0] if options.leads else final.data.lead
    inputs = final.model.features or signal_names
    column_of = {name: column for column, name in enumerate(names)}
    columns = [column_of[name] for name in inputs]

    def answer_record(path: Path) -> Iterable[Iterable[object]]:
        values = measure(path, lead)[:, columns]
        _check_measured(path, values, inputs)
        outputs = predict(values).mean(axis=0, keepdims=True)
        return final.outcome.answers(decide(final.outcome, outputs, final.model.priors))

    return Answers(final.outcome.answer_columns, answer_record)


def require_record(path: Path) -> None:
    """Raise `InputError` unless this is a WFDB record. A file of RR intervals has no ECG."""
    if not is_record(path):
        raise InputError(f"{path} is no WFDB record, and this model needs the ECG itself")


def _predictor(final: FinalModel[DataT], options: PredictOptions) -> Predictor:
    predictor = Predictor(final.model, options.trust)
    if len(options.leads) > 1:
        raise InputError(f"this model reads one lead, not {len(options.leads)}")
    return predictor


def _is_feature_table(path: Path, features: Sequence[str]) -> bool:
    if is_record(path) or not path.is_file() or not features:
        return False
    if path.suffix.lower() == ".xlsx":
        return True
    return features[0] in read_text(path)[:_HEADER_CHARACTERS].lower()


def _check_measured(path: Path, values: np.ndarray, names: Sequence[str]) -> None:
    """Warn of features that are missing in every row, and refuse if most of them are."""
    always_missing = np.isnan(values).all(axis=0)
    unmeasured = [name for name, missing in zip(names, always_missing, strict=True) if missing]
    if len(unmeasured) > len(names) / 2:
        raise InputError(f"{path} is too short or too poor to measure {listing(unmeasured)}")
    if unmeasured:
        log.warning(
            "%s: %s could not be measured; the training mean stands in.", path, listing(unmeasured)
        )
