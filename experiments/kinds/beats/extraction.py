"""The beat table: a row per beat, equally many from each subject."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from experiments.io.databases.cohort import Cohort, Record
from experiments.io.tables.labels import is_negative
from experiments.kinds.beats.sampling import BeatSample, balanced_draw, sample_beats
from experiments.kinds.extraction import Extraction, cached
from experiments.kinds.gather import gather, read_each
from experiments.kinds.settings import DataSettings
from features.morphology import BEAT_NAMES, beat_features
from features.rhythm import RHYTHM_NAMES
from orchestrator.errors import InputError
from orchestrator.runtime.pool import Pool
from orchestrator.scoring.splits import derive_seed
from orchestrator.table import FeatureTable

NAMES = BEAT_NAMES + RHYTHM_NAMES


def beat_rows(sample: BeatSample, template: np.ndarray) -> np.ndarray:
    return np.column_stack([*beat_features(sample.shapes, template).values(), sample.rhythm])


def beat_table(cohort: Cohort, data: DataSettings, pool: Callable[[], Pool]) -> Extraction:
    def draw(records: Sequence[Record]) -> tuple[dict[Record, BeatSample], dict[str, str]]:
        """One subject's beats."""
        rng = np.random.default_rng(derive_seed(data.draw_seed, records[0].name))
        samples, skipped = read_each(
            records,
            lambda r: sample_beats(
                r.path, data.lead, None if r.by_rhythm else r.label, data.beats, rng
            ),
        )
        labels = _labels(samples.values())
        kept = np.isin(np.arange(len(labels)), balanced_draw(labels, data.beats, rng))
        parts = np.split(kept, np.cumsum([len(sample.labels) for sample in samples.values()]))
        pairs = zip(samples.items(), parts, strict=False)
        return {record: sample.take(part) for (record, sample), part in pairs}, skipped

    def extract() -> Extraction:
        subjects, skipped = cohort.by_subject(), dict[str, str]()
        healthy = _healthy_subjects(cohort, data)
        wanted = data.template_subjects or int(np.clip(len(healthy) // 8, 1, 10))
        means: dict[str, np.ndarray] = {}
        while healthy and len(means) < wanted:
            samples, unusable = draw(subjects.pop(subject := healthy.pop()))
            skipped |= unusable
            if samples:
                means[subject] = np.concatenate([s.shapes for s in samples.values()]).mean(axis=0)
        if len(means) < wanted:
            cause = f" ({next(iter(skipped.values()))})" if skipped else ""
            raise InputError(
                f"the template needs {wanted} healthy subjects, and {len(means)} are usable{cause}"
            )
        template = np.mean(list(means.values()), axis=0)

        def read(subject: str) -> tuple[list[BeatSample], np.ndarray]:
            samples, unusable = draw(subjects[subject])
            skipped.update(unusable)
            return list(samples.values()), template

        found, _ = gather(list(subjects), read, _measure, pool())
        if not any(len(labels) for _, labels in found.values()):
            raise InputError(
                f"none of the records can be used: {next(iter(skipped.values()), 'there are none')}"
            )
        values, labels = (np.concatenate(column) for column in zip(*found.values(), strict=True))
        groups = [subject for subject, (rows, _) in found.items() for _ in rows]
        table = FeatureTable.of(values, NAMES, labels, cohort.classes, groups)
        return Extraction(table, skipped, {"template": template.tolist(), "set_aside": list(means)})

    return cached([cohort.digest, data.extraction_key()], extract)


def _measure(samples: list[BeatSample], template: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = [beat_rows(sample, template) for sample in samples if len(sample.labels)]
    return np.concatenate([np.empty((0, len(NAMES))), *rows]), _labels(samples)


def _labels(samples: Iterable[BeatSample]) -> np.ndarray:
    return np.concatenate([np.array([], str), *(sample.labels for sample in samples)])


def _healthy_subjects(cohort: Cohort, data: DataSettings) -> list[str]:
    """Those with no other class in any record, in a seeded order."""
    label = next(filter(is_negative, cohort.classes), cohort.classes[0])
    healthy = [
        subject
        for subject, records in cohort.by_subject().items()
        if all(record.label == label and not record.by_rhythm for record in records)
    ]
    return [healthy[at] for at in np.random.default_rng(data.draw_seed).permutation(len(healthy))]
