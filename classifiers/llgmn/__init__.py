"""The log-linearised Gaussian mixture network (LLGMN). Start with `network.py`.

- `settings.py`, `estimator.py`: the spec's keys, and the scikit-learn estimator `LLGMN`.
- `kernel.py`: one network for each fold and subset.
- `network.py`: the network and its gradient descent, compiled.
- `mixture.py`: the Gaussian mixtures that give the network its initial weights.
"""

from classifiers.classifier import Classifier
from classifiers.llgmn.estimator import LLGMN, build
from classifiers.llgmn.kernel import LLGMNKernel
from classifiers.llgmn.settings import LLGMNSettings

CLASSIFIER = Classifier(
    description="a log-linearised Gaussian mixture network",
    settings=LLGMNSettings,
    estimator=LLGMN,
    kernel=LLGMNKernel,
    build=build,
)
