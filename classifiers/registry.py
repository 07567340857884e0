"""The classifiers that a spec can name."""

from classifiers.kernel import Kernel, ModelSettings
from classifiers.knn.kernel import KNNKernel, KNNSettings
from classifiers.llgmn.kernel import LLGMNKernel, LLGMNSettings
from classifiers.mlp.kernel import MLPKernel, MLPSettings

CLASSIFIERS: dict[str, tuple[type[Kernel], type[ModelSettings]]] = {
    "knn": (KNNKernel, KNNSettings),
    "mlp": (MLPKernel, MLPSettings),
    "llgmn": (LLGMNKernel, LLGMNSettings),
}
