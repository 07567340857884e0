from searchers import Searcher
from searchers.registry import SEARCHERS


def test_every_searcher_describes_itself_for_the_list_and_the_report():
    for name, searcher in SEARCHERS.items():
        assert issubclass(searcher, Searcher)
        assert searcher.__doc__
        # The report has its own sentence for fixed features.
        assert searcher.description or name == "none"
