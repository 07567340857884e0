"""The searchers as a scikit-learn feature selector."""

import contextlib
import tempfile
import uuid
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError
from sklearn.base import BaseEstimator, is_classifier
from sklearn.feature_selection import SelectorMixin
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import check_random_state, get_tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from classifiers import KNN
from classifiers.relevance import relevance
from orchestrator.errors import InputError, explain
from orchestrator.runtime.jobs import Run
from orchestrator.runtime.lazy_pool import LazyPool
from orchestrator.runtime.pool import Task
from orchestrator.scoring.estimators import EstimatorFitness
from orchestrator.selection.design import check_search
from orchestrator.selection.plugins import make_searcher
from orchestrator.settings import ClassifierSettings, ExecutionSettings, SearchSettings
from orchestrator.tracking.tracker import Tracker
from searchers import Archive
from searchers.loop import open_archive, unscored
from searchers.parsimony import Parsimony
from searchers.registry import SEARCHERS

_SEARCH_KEYS = ("budget", "min_features", "max_features", "guided", "parsimony")


class SubsetSelector(SelectorMixin, BaseEstimator):
    """Selects the features with the best cross-validated score that a searcher finds.

    Parameters
    ----------
    estimator : any estimator. Default: `KNN` on z-scores, with missing values imputed by the mean.
    method : a searcher's name or import path; `options` holds its settings.
    budget, min_features, max_features : limits on distinct subsets scored and on their size.
    guided, parsimony : as in a spec's `search`. `guided` needs a classifier.
    cv, scoring : as in `cross_val_score`. With `groups`, a number of folds keeps groups whole.
    workers, address : give either to score on Ray.
    tracking_uri : give it to log the search to MLflow.

    Attributes
    ----------
    support_ : the chosen mask.
    search_score_ : the best score. It is optimistic; cross-validate a pipeline for an honest one.
    best_by_size_ : the best score found at each subset size.
    evaluations_ : distinct subsets scored.
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        method: str = "ga",
        options: dict[str, Any] | None = None,
        budget: int | None = None,
        min_features: int = 1,
        max_features: int | None = None,
        guided: bool = False,
        parsimony: float = 0.0,
        cv: Any = 5,
        scoring: Any = None,
        random_state: Any = 0,
        workers: int | None = None,
        address: str | None = None,
        tracking_uri: str | None = None,
    ) -> None:
        self.estimator = estimator
        self.method = method
        self.options = options
        self.budget = budget
        self.min_features = min_features
        self.max_features = max_features
        self.guided = guided
        self.parsimony = parsimony
        self.cv = cv
        self.scoring = scoring
        self.random_state = random_state
        self.workers = workers
        self.address = address
        self.tracking_uri = tracking_uri

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        finite = "allow-nan" if get_tags(self).input_tags.allow_nan else True
        values, targets = validate_data(self, X, y, dtype=np.float64, ensure_all_finite=finite)
        estimator = self.estimator
        if estimator is None:
            estimator = make_pipeline(StandardScaler(), KNN())
        if classifies := is_classifier(estimator):
            check_classification_targets(targets)
        if groups is not None and isinstance(self.cv, int | np.integer | None):
            splitter = (StratifiedGroupKFold if classifies else GroupKFold)(self.cv or 5)
        else:
            splitter = check_cv(self.cv, targets, classifier=classifies)
        rows = np.arange(len(values))
        splits = [(rows[a], rows[b]) for a, b in splitter.split(values, targets, groups)]
        if not splits:
            raise ValueError(
                "cv gave no splits; a generator is used up after one fit, so pass a list"
            )

        settings = self._search_settings()
        check_search(values.shape[1], settings, ClassifierSettings())
        seed = int(check_random_state(self.random_state).randint(2**31))
        weights = None
        if settings.guided:
            if not classifies:
                raise InputError("guided ranks features by their classes, so it needs a classifier")
            weights = relevance(values, np.unique(targets, return_inverse=True)[1], seed)
        searcher = make_searcher(settings, values.shape[1], seed, weights)
        subjects = len(values if groups is None else np.unique(np.asarray(groups)))
        parsimony = Parsimony.of(settings.parsimony, len(values), subjects)
        archive = open_archive(searcher, settings.budget, parsimony)
        fitness = EstimatorFitness(estimator, values, targets, splits, self.scoring)
        with self._placed(fitness) as score:
            for masks in unscored(searcher, archive):
                archive.add(masks, score(masks))
        self.support_, self.search_score_ = archive.best_mask, archive.best_score
        self.best_by_size_, self.evaluations_ = archive.best_by_size, len(archive)
        if self.tracking_uri:
            self._log(self.tracking_uri, archive)
        return self

    def _search_settings(self) -> SearchSettings:
        given = {name: np.asarray(getattr(self, name)).tolist() for name in _SEARCH_KEYS}
        options = {
            k: v.item() if isinstance(v, np.generic) else v for k, v in (self.options or {}).items()
        }
        given[self.method if self.method in SEARCHERS else "options"] = options
        try:
            return SearchSettings(method=self.method, **given)
        except ValidationError as error:
            raise InputError(explain(SearchSettings, error, "")) from None

    @contextlib.contextmanager
    def _placed(self, fitness: EstimatorFitness) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
        if not (self.workers or self.address):
            yield fitness
            return

        def score(masks: np.ndarray) -> np.ndarray:
            pieces = np.array_split(masks, min(len(masks), 2 * max(pool.size, 1)))
            tasks = [Task(EstimatorFitness.__call__, (piece,)) for piece in pieces]
            for task in pool.stream(tasks):
                if task.error:
                    raise RuntimeError(f"a subset could not be scored: {task.error}")
            return np.concatenate([task.value for task in tasks])

        with LazyPool(self.address, self.workers, ExecutionSettings().attempts) as start:
            pool = start()
            pool.share(fitness)
            yield score

    def _log(self, uri: str, archive: Archive) -> None:
        names = ("estimator", "method", "options", *_SEARCH_KEYS)
        parameters = {name: str(getattr(self, name)) for name in names}
        scores: dict[str, Any] = {"search_score": archive.best_score, "evaluations": len(archive)}
        curves = {"best_fitness": [(step, best) for step, (_, best) in enumerate(archive.history)]}
        title = type(self).__name__
        with tempfile.TemporaryDirectory() as folder, Tracker(uri) as tracker:
            variants = {self.method: parameters}
            tracker.begin(Path(folder), title, uuid.uuid4().hex, {"study": title}, {}, variants)
            tracker.log(Run(self.method, 0, scores, list(self.get_feature_names_out()), curves))
            if problem := tracker.end("FINISHED", {}, []):
                warnings.warn(f"the search was not logged to MLflow: {problem}", stacklevel=3)

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        # A pipeline does not say whether it imputes, so it is left to refuse NaN itself.
        bare = self.estimator is not None and not hasattr(self.estimator, "steps")
        tags.input_tags.allow_nan = not bare or get_tags(self.estimator).input_tags.allow_nan
        return tags
