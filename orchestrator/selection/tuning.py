"""Tunes a classifier's settings with Optuna."""

from collections.abc import Callable, Generator, Mapping
from typing import Any

from orchestrator.runtime.jobs import Step
from orchestrator.settings import Span
from searchers.optuna_samplers import quiet_optuna

_BATCH = 4
Changes = dict[str, Any]


def tune(
    spans: Mapping[str, Span],
    trials: int,
    seed: int,
    score: Callable[[list[Changes]], Step],
) -> Generator[Step, list[Any], tuple[Changes, float]]:
    """The best settings within the spans, and their score."""
    optuna = quiet_optuna()
    sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=2 * _BATCH)
    study = optuna.create_study(sampler=sampler, direction="maximize")
    tried: list[tuple[Changes, float]] = []
    while len(tried) < trials:
        asked = [study.ask() for _ in range(min(_BATCH, trials - len(tried)))]
        changes = [{name: _draw(t, name, span) for name, span in spans.items()} for t in asked]
        scores = yield score(changes)
        for trial, value in zip(asked, scores, strict=True):
            study.tell(trial, value)
        tried += zip(changes, scores, strict=True)
    return max(tried, key=lambda pair: pair[1])


def _draw(trial: Any, name: str, span: Span) -> Any:
    if span.choices:
        return span.choices[trial.suggest_categorical(name, range(len(span.choices)))]
    whole = isinstance(span.low, int) and isinstance(span.high, int)
    suggest = trial.suggest_int if whole else trial.suggest_float
    return suggest(name, span.low, span.high, log=span.log)
