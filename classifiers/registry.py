"""The classifiers that a spec can name.

To add one, make a folder whose `__init__.py` defines `CLASSIFIER`, and list the folder here.
"""

from importlib import import_module

from sklearn.base import BaseEstimator

from classifiers.classifier import Classifier
from classifiers.kernel import Folds, Kernel

# A folder's name is also the model's name in specs and in stored models.
_FOLDERS = (
    "knn",
    "linear",
    "rbf",
    "mlp",
    "llgmn",
    "cnn",
)

CLASSIFIERS: dict[str, Classifier] = {
    name: import_module(f"classifiers.{name}").CLASSIFIER for name in _FOLDERS
}

# A stored estimator's *kind* is its model's name, with this after it if it is a regressor.
_REGRESSOR_SUFFIX = "_regressor"

ESTIMATORS: dict[str, type[BaseEstimator]] = {
    **{name: entry.estimator for name, entry in CLASSIFIERS.items()},
    **{
        name + _REGRESSOR_SUFFIX: entry.regressor
        for name, entry in CLASSIFIERS.items()
        if entry.regressor is not None
    },
}
"""The class of each kind of estimator."""


def classifier_of(kind: str) -> Classifier:
    """Return the entry of the model that a kind of estimator belongs to.

    Parameters
    ----------
    kind : str
        A `StoredEstimator.kind`, such as "knn" or "knn_regressor".

    Raises
    ------
    KeyError
        If there is no such kind.
    """
    if kind not in ESTIMATORS:
        raise KeyError(kind)
    return CLASSIFIERS[kind.removesuffix(_REGRESSOR_SUFFIX)]


def kind_of(estimator: BaseEstimator) -> str | None:
    """Return the kind under which an estimator's class is registered.

    Parameters
    ----------
    estimator : estimator
        Any estimator, fitted or not.

    Returns
    -------
    str or None
        None unless the class is exactly one of ours. A subclass may fit or predict differently,
        so neither our kernel nor our stored form can stand for it.
    """
    for kind, estimator_class in ESTIMATORS.items():
        if type(estimator) is estimator_class:
            return kind
    return None


def has_kernel(estimator: BaseEstimator) -> bool:
    """Return whether `kernel_for` has a compiled kernel for an estimator. No regressor has one.

    Parameters
    ----------
    estimator : estimator
        Any estimator, fitted or not.
    """
    return _kernel_class(estimator) is not None


def kernel_for(estimator: BaseEstimator, folds: Folds) -> Kernel | None:
    """Return the compiled kernel that cross-validates one of our classifiers.

    Parameters
    ----------
    estimator : estimator
        It gives the kernel its settings and its seed.
    folds : Folds
        The table and the splits to cross-validate on.

    Returns
    -------
    Kernel or None
        None if the estimator has no kernel.
    """
    kernel_class = _kernel_class(estimator)
    if kernel_class is None:
        return None
    # These two hooks of `BasePredictor` are private only to keep them out of the users' API.
    return kernel_class(folds, estimator._settings(), estimator._seed())


def _kernel_class(estimator: BaseEstimator) -> type[Kernel] | None:
    kind = kind_of(estimator)
    return CLASSIFIERS[kind].kernel if kind in CLASSIFIERS else None
