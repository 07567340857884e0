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
    "mlp",
    "llgmn",
    "cnn",
)

CLASSIFIERS: dict[str, Classifier] = {
    name: import_module(f"classifiers.{name}").CLASSIFIER for name in _FOLDERS
}


def name_of(estimator: BaseEstimator) -> str | None:
    """Return the name under which an estimator's class is registered.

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
    for name, classifier in CLASSIFIERS.items():
        if type(estimator) is classifier.estimator:
            return name
    return None


def has_kernel(estimator: BaseEstimator) -> bool:
    """Return whether `kernel_for` has a compiled kernel for an estimator.

    Parameters
    ----------
    estimator : estimator
        Any estimator, fitted or not.
    """
    return _kernel_class(estimator) is not None


def kernel_for(estimator: BaseEstimator, folds: Folds) -> Kernel | None:
    """Return the compiled kernel that cross-validates one of our estimators.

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
    # These two hooks of `BaseClassifier` are private only to keep them out of the users' API.
    return kernel_class(folds, estimator._settings(), estimator._seed())


def _kernel_class(estimator: BaseEstimator) -> type[Kernel] | None:
    name = name_of(estimator)
    return None if name is None else CLASSIFIERS[name].kernel
