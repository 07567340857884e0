"""What a user runs: specs, data sets, commands, statistics and the report."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.study.api import StudyResult, run_study

__all__ = ["StudyResult", "run_study"]


def __getattr__(name: str) -> Any:
    """Imported late, so that the commands start at once."""
    if name in __all__:
        from experiments.study import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
