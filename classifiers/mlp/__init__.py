"""A multilayer perceptron (MLP) with one hidden layer. Start with `estimator.py`.

- `settings.py`, `estimator.py`: the spec's keys, and the scikit-learn estimator `MLP`.
- `kernel.py`: one network for each fold and subset.
- `sampling.py`: what a seed decides before training starts.
- `network.py`: the forward pass, backpropagation and Adam, compiled.
"""

from classifiers.classifier import Classifier
from classifiers.mlp.estimator import MLP, build
from classifiers.mlp.kernel import MLPKernel
from classifiers.mlp.settings import MLPSettings

CLASSIFIER = Classifier(
    description="a perceptron with one hidden layer",
    settings=MLPSettings,
    estimator=MLP,
    kernel=MLPKernel,
    build=build,
)
