"""A pool whose Ray starts only when there is work for it."""

import contextlib

from orchestrator.runtime import cluster
from orchestrator.runtime.pool import Pool


class LazyPool(contextlib.ExitStack):
    """Call it for the pool. Leaving it as a context ends the actors and any embedded Ray."""

    def __init__(
        self, address: str | None, workers: int | None, attempts: int, gpus: bool = False
    ) -> None:
        super().__init__()
        self._where, self._attempts, self._gpus = (address, workers), attempts, gpus
        self._pool: Pool | None = None

    def __call__(self) -> Pool:
        if self._pool is None:
            ray = self.enter_context(cluster.connect(*self._where))
            if self._gpus:
                ray.prefer_gpus()
            self._pool = Pool(ray, self._attempts)
            self.callback(self._pool.close)
        return self._pool

    @property
    def usage(self) -> dict[str, int]:
        pool = self._pool
        return {"workers": pool.peak_size if pool else 0, "nodes": len(pool.nodes) if pool else 0}
