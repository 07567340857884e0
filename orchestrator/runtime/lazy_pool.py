"""A pool whose Ray starts only when there is work for it."""

import contextlib

from orchestrator.runtime import cluster
from orchestrator.runtime.pool import Pool


class LazyPool(contextlib.ExitStack):
    """Call it for the pool. Leaving it as a context ends the actors and any embedded Ray.

    Parameters
    ----------
    address, workers
        As in `cluster.connect`.
    attempts
        How many times a task is tried.
    gpus
        Whether each worker should have a GPU, where Ray has any.
    """

    def __init__(
        self, address: str | None, workers: int | None, attempts: int, gpus: bool = False
    ) -> None:
        super().__init__()
        self._address = address
        self._workers = workers
        self._attempts = attempts
        self._gpus = gpus
        self._pool: Pool | None = None

    def __call__(self) -> Pool:
        """Return the pool. The first call starts or joins Ray."""
        if self._pool is None:
            connected = self.enter_context(cluster.connect(self._address, self._workers))
            if self._gpus:
                connected.prefer_gpus()
            self._pool = Pool(connected, self._attempts)
            self.callback(self._pool.close)
        return self._pool

    @property
    def usage(self) -> dict[str, int]:
        """The most `workers` that were ready at once, and how many `nodes` finished a task."""
        if self._pool is None:
            return {"workers": 0, "nodes": 0}
        return {"workers": self._pool.peak_size, "nodes": len(self._pool.nodes)}
