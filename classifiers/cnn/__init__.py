"""A one-dimensional convolutional network (CNN), on PyTorch from the `cnn` extra.

It reads a whole signal and scores no subsets, so it has no kernel. PyTorch is imported only when
a network is fitted or predicts. Start with `estimator.py`.

- `settings.py`: the spec's keys.
- `estimator.py`: `CNN`, with its training loop and early stopping.
- `network.py`: the layers, and all other code that calls PyTorch.
"""

from classifiers.classifier import Classifier
from classifiers.cnn.estimator import CNN, build, missing_torch
from classifiers.cnn.settings import CNNSettings

CLASSIFIER = Classifier(
    description="a one-dimensional convolutional network",
    settings=CNNSettings,
    estimator=CNN,
    kernel=None,
    build=build,
    uses_gpu=True,
    unavailable=missing_torch,
)
