"""The keys of `[classifier.llgmn]` in a spec."""

from pydantic import Field

from classifiers.kernel import ModelSettings
from classifiers.llgmn.network import Training


class LLGMNSettings(ModelSettings):
    """The settings of the LLGMN. The estimator `LLGMN` describes each of them."""

    components: int = Field(2, ge=1, le=64, description="Gaussians a class")
    floor: float = Field(0.01, ge=1e-4, description="added to the variances of z-scores")
    em_iterations: int = Field(20, ge=1)
    epochs: int = Field(100, ge=0, description="most steps of gradient descent")
    learning_rate: float = Field(0.01, gt=0, le=10)
    target_cost: float = Field(0.01, ge=0, description="mean cross-entropy at which it stops")

    def training(self) -> Training:
        """Return the settings in a form that compiled code can read."""
        return Training(**self.model_dump())
