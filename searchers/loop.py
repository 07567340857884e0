"""The one search loop."""

from collections.abc import Callable, Iterator

import numpy as np

from searchers.archive import Archive
from searchers.base import Searcher
from searchers.parsimony import Parsimony


def open_archive(
    searcher: Searcher, budget: int | None, parsimony: Parsimony | None = None
) -> Archive:
    capacity = searcher.space.count(searcher.default_budget if budget is None else budget)
    return Archive(capacity, parsimony)


def unscored(searcher: Searcher, archive: Archive) -> Iterator[np.ndarray]:
    """Yield the searcher's new subsets. The caller adds their scores to the archive each time."""
    idle = 0
    while not (searcher.done or archive.full) and idle < searcher.idle_limit:
        masks = _checked(searcher, searcher.ask())
        fresh = archive.unseen(masks)
        idle = 0 if len(fresh) else idle + 1
        if len(fresh):
            yield fresh
        if not archive.full:
            searcher.tell(archive.merits(masks))


def search(
    searcher: Searcher, score: Callable[[np.ndarray], np.ndarray], budget: int | None = None
) -> Archive:
    """Score the searcher's proposals until it stops or `budget` distinct subsets are scored."""
    archive = open_archive(searcher, budget)
    for masks in unscored(searcher, archive):
        archive.add(masks, score(masks))
    return archive


def _checked(searcher: Searcher, proposal: np.ndarray) -> np.ndarray:
    masks, space = np.asarray(proposal, dtype=bool), searcher.space
    if masks.ndim != 2 or masks.shape[1] != space.n_features or not space.contains(masks).all():
        raise ValueError(
            f"{type(searcher).__name__}.ask must return masks shaped (n, {space.n_features}), "
            f"each with {space.min_features} to {space.max_features} features"
        )
    return masks
