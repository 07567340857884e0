"""Searchers propose feature subsets. They know nothing of data or classifiers."""

from searchers.archive import Archive
from searchers.base import Searcher, SearcherSettings
from searchers.loop import search
from searchers.space import Space

__all__ = ["Archive", "Searcher", "SearcherSettings", "Space", "search"]
