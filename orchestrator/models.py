"""Final models as plain data: JSON and arrays of numbers, and nothing that could hold code."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from classifiers import KNN, LLGMN, MLP
from classifiers.cnn import CNN, missing_torch
from classifiers.external import class_shares, fit_seeded
from classifiers.scaling import Scaling
from orchestrator.errors import InputError
from orchestrator.selection.plugins import model_settings
from orchestrator.settings import ClassifierSettings

_ESTIMATORS = {"knn": KNN, "mlp": MLP, "llgmn": LLGMN, "cnn": CNN}


@dataclass(frozen=True)
class Model:
    about: dict[str, Any]
    arrays: dict[str, np.ndarray] = field(default_factory=dict)

    def keep(self, key: str, estimator: Any) -> None:
        """Add one of our fitted estimators."""
        self.about[key] = {"kind": type(estimator).__name__.lower(), "with": estimator.get_params()}
        learned = {name: value for name, value in vars(estimator).items() if name.endswith("_")}
        self.arrays.update({f"{key}.{name}": np.asarray(value) for name, value in learned.items()})

    def estimator(self, key: str) -> Any:
        if self.about[key]["kind"] == "cnn" and (lack := missing_torch()):
            raise InputError(lack)
        estimator = _ESTIMATORS[self.about[key]["kind"]](**self.about[key]["with"])
        for name, value in self.arrays.items():
            if name.startswith(f"{key}.") and name.endswith("_") and "__" not in name:
                setattr(
                    estimator, name.removeprefix(f"{key}."), value if value.ndim else value.item()
                )
        return estimator


def unfitted(classifier: ClassifierSettings, choice: Mapping[str, Any], seed: int) -> Any:
    """One of our estimators, with the spec's settings and those chosen in a search."""
    options = dict(model_settings(classifier, choice))
    if classifier.model == "knn":
        options["k"] = options["k"][0]
    if classifier.model == "mlp":
        options["random_state"] = seed
    return _ESTIMATORS[classifier.model](**options)


def fit_model(
    values: np.ndarray,
    labels: np.ndarray,
    classifier: ClassifierSettings,
    choice: Mapping[str, Any],
    seed: int,
) -> Model:
    scaling = Scaling.fit(values, classifier.scaling)
    model = Model({}, {f"scaling.{name}": array for name, array in vars(scaling).items()})
    if classifier.model in _ESTIMATORS:
        model.keep(
            "classifier", unfitted(classifier, choice, seed).fit(scaling.apply(values), labels)
        )
    else:
        # Another library's weights cannot be stored without code, so it is fitted again on use.
        parameters = {**classifier.parameters, **choice}
        model.about["external"] = {
            "model": classifier.model,
            "parameters": parameters,
            "seed": seed,
        }
        model.arrays.update({"values": scaling.apply(values), "labels": labels})
    return model


class Predictor:
    """Class probabilities from a model's features, in its order."""

    def __init__(self, model: Model, trust: bool = False) -> None:
        parts = [model.arrays.get(f"scaling.{name}") for name in ("fill", "centre", "factor")]
        self._scaling = None if parts[0] is None else Scaling(*map(np.asarray, parts))
        if not (external := model.about.get("external")):
            self._estimator = model.estimator("classifier")
            return
        path = external["model"]
        public = path.startswith("sklearn.") and path.count(".") == 2 and "._" not in path
        if not (public or trust):
            raise InputError(f"this model would import '{path}'. If you trust it, add --trust")
        settings = ClassifierSettings(model=path, parameters=external["parameters"])
        rows = model.arrays["values"], model.arrays["labels"]
        self._estimator = fit_seeded(model_settings(settings, {}), *rows, external["seed"])

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return class_shares(
            self._estimator, self._scaling.apply(values) if self._scaling else values
        )
