"""The classifiers that a spec can name."""

from classifiers.kernel import Kernel, ModelSettings
from classifiers.knn.kernel import KNNKernel, KNNSettings

CLASSIFIERS: dict[str, tuple[type[Kernel], type[ModelSettings]]] = {
    "knn": (KNNKernel, KNNSettings),
}
