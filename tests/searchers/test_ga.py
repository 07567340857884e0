import numpy as np

from searchers import Space, search
from searchers.ga import GeneticAlgorithm


def test_it_stops_after_its_patience_without_gain():
    searcher = GeneticAlgorithm(Space(60, 1, 60), 0, patience=3)
    assert len(search(searcher, lambda masks: np.zeros(len(masks))).history) == 4


def test_the_best_individual_survives():
    searcher = GeneticAlgorithm(Space(60, 1, 60), 0, mutation=0.5)
    best = searcher.ask()[7].copy()
    searcher.tell(np.eye(40)[7])
    assert (searcher.ask() == best).all(axis=1).any()


def test_it_climbs_to_a_planted_subset():
    target = np.arange(30) % 4 == 0
    archive = search(GeneticAlgorithm(Space(30, 1, 30), 0), lambda m: (m == target).mean(axis=1))
    np.testing.assert_array_equal(archive.best_mask, target)
