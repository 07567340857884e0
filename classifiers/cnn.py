"""A one-dimensional convolutional network, on PyTorch from the `cnn` extra."""

import importlib.util
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field
from sklearn.base import BaseEstimator

from classifiers.kernel import ModelSettings

_WIDTHS = (5, 3, 5, 3)
_POOL = 4
_Sizes = list[Annotated[int, Field(ge=1, le=4096)]]


class CNNSettings(ModelSettings):
    filters: _Sizes = Field([128, 128, 256, 64], min_length=4, max_length=4)
    dense: _Sizes = Field([64, 32], max_length=8)
    epochs: int = Field(50, ge=1)
    patience: int = Field(6, ge=1, description="epochs without gain on the validation rows")
    learning_rate: float = Field(0.001, gt=0, le=1)
    batch: int = Field(16, ge=2)
    validation: float = Field(1 / 9, gt=0, le=0.5, description="share of the training subjects")


def missing_torch() -> str | None:
    if importlib.util.find_spec("torch"):
        return None
    return (
        "the CNN needs PyTorch. In hivesift's folder, run: pip install -c constraints.txt '.[cnn]'"
    )


class CNN(BaseEstimator):
    """Each row is a signal. Labels count from zero. It keeps the best validation epoch."""

    def __init__(
        self, classes: int = 2, options: dict[str, Any] | None = None, seed: int = 0
    ) -> None:
        self.classes, self.options, self.seed = classes, options, seed

    def fit(self, signals: np.ndarray, labels: np.ndarray, validation: np.ndarray) -> Self:
        """`validation` marks the rows that only decide when to stop."""
        import torch

        settings = CNNSettings(**self.options or {})
        network, device = self._build()
        optimiser = torch.optim.Adam(network.parameters(), settings.learning_rate)
        rng, train, curves = np.random.default_rng(self.seed), np.flatnonzero(~validation), []
        best_loss, best_epoch = np.inf, 0
        for epoch in range(settings.epochs):
            network.train()
            loss_sum = hits = 0.0
            for rows in np.array_split(rng.permutation(train), -(-len(train) // settings.batch)):
                logits = network(_tensor(signals[rows], device))
                truth = torch.tensor(labels[rows]).to(device)
                loss = torch.nn.functional.cross_entropy(logits, truth)
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
                loss_sum += loss.item() * len(rows)
                hits += (logits.argmax(1) == truth).sum().item()
            shares, expected = _infer(network, device, signals[validation]), labels[validation]
            loss = -np.log(shares[np.arange(len(expected)), expected].clip(1e-12)).mean()
            if not np.isfinite(loss):
                raise FloatingPointError("the CNN's loss is not a number; lower its learning rate")
            curves.append(
                [
                    loss_sum / len(train),
                    hits / len(train),
                    loss,
                    np.mean(shares.argmax(1) == expected),
                ]
            )
            if loss < best_loss:
                best_loss, best_epoch = loss, epoch
                state = network.state_dict().values()
                self.weights_ = torch.cat([part.flatten().float() for part in state]).cpu().numpy()
            elif epoch - best_epoch >= settings.patience:
                break
        self.curves_ = np.array(curves)
        """By epoch: training loss and accuracy, validation loss and accuracy."""
        return self

    def predict_proba(self, signals: np.ndarray) -> np.ndarray:
        import torch

        network, device = self._build()
        state = network.state_dict()
        sizes = [part.numel() for part in state.values()]
        if sum(sizes) != self.weights_.size:
            raise ValueError(f"expected {sum(sizes)} weights, got {self.weights_.size}")
        for part, stored in zip(
            state.values(), torch.tensor(self.weights_).split(sizes), strict=True
        ):
            part.copy_(stored.view(part.shape))
        return _infer(network, device, signals)

    def _build(self) -> tuple[Any, str]:
        """Two-dimensional layers of height 1, because only those have the fast memory layout."""
        import torch
        from torch import nn

        settings, layers, width = CNNSettings(**self.options or {}), [], 1
        torch.backends.cudnn.deterministic = True
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed)
            for depth, (filters, kernel) in enumerate(zip(settings.filters, _WIDTHS, strict=True)):
                # Pooling before the ReLU gives the same values with a quarter of the work.
                layers += [nn.Conv2d(width, filters, (1, kernel), padding=(0, kernel // 2))]
                layers += [nn.MaxPool2d((1, _POOL)), nn.ReLU()]
                layers += [nn.BatchNorm2d(filters)] if depth < 2 else []
                width = filters
            # The mean over time: where in the strip a beat falls says nothing of its rhythm.
            layers += [nn.AdaptiveAvgPool2d(1), nn.Flatten()]
            for units in settings.dense:
                layers, width = [*layers, nn.Linear(width, units), nn.ReLU()], units
            network = nn.Sequential(*layers, nn.Linear(width, self.classes))
        device = "cuda" if torch.cuda.is_available() else "cpu"
        return network.to(device, memory_format=torch.channels_last), device


def _tensor(signals: np.ndarray, device: str) -> Any:
    """Each signal as z-scores, so that neither its unit nor its gain matters."""
    import torch

    centred = signals - signals.mean(axis=1, keepdims=True)
    scaled = centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-9)
    batch = torch.tensor(scaled[:, None, None], dtype=torch.float32)
    return batch.to(device, memory_format=torch.channels_last)


def _infer(network: Any, device: str, signals: np.ndarray) -> np.ndarray:
    import torch

    network.eval()
    with torch.no_grad():
        logits = [
            network(_tensor(signals[at : at + 16], device)) for at in range(0, len(signals), 16)
        ]
        return torch.cat(logits).double().softmax(1).cpu().numpy()
