"""The saved view of MLflow's table of runs that shows the scores.

No address can choose the table's columns. A saved view can: it is a tag of the experiment, which
an address names by `viewStateShareKey`. The format is that of the interface of MLflow 3.18.
"""

import json
from collections.abc import Iterable

SCORES = ("held_out_score", "search_score", "chance_score")
"""The three scores of a run. The parent run has each variant's means of them."""

_VIEW_ID = "hivesift-scores"
VIEW_TAG = f"mlflow.sharedViewState.{_VIEW_ID}"

# More columns of means would be far off the screen, and could overfill the tag.
_MOST_VARIANTS = 12
_RUN_NAME_COLUMN = "attributes.`Run Name`"
_RUN_NAME_WIDTH_PX = 240
_SCORE_WIDTH_PX = 115


def score_view(parent_metrics: Iterable[str], now_ms: int) -> str:
    """Return the value of the tag `VIEW_TAG`.

    Parameters
    ----------
    parent_metrics
        The keys of the parent runs' metrics, the newest study's first. Each variant's mean
        held-out score gets a column.
    now_ms
        The time since 1970, which the list of views shows.
    """
    means = [key for key in dict.fromkeys(parent_metrics) if key.endswith(".held_out_score")]
    metrics = [*SCORES, "n_features", *means[:_MOST_VARIANTS]]
    columns = [f"metrics.`{key}`" for key in metrics]
    widths_px = dict.fromkeys(columns[: len(SCORES)], _SCORE_WIDTH_PX)
    state = {
        "selectedColumns": [*columns, "tags.`study`"],
        "columnOrder": [_RUN_NAME_COLUMN, *columns],
        "columnWidths": {_RUN_NAME_COLUMN: _RUN_NAME_WIDTH_PX, **widths_px},
        # Sorted by their start, children are folded away under their parent. Sorted by their end
        # they all show, and still follow it.
        "orderByKey": "attributes.`end_time`",
        "orderByAsc": False,
    }
    return json.dumps({"name": "Scores", "createdAt": now_ms, "state": json.dumps(state)})


def runs_link(server: str, experiment_id: str, has_view: bool) -> str:
    """Return the address of an experiment's runs on a server such as `http://127.0.0.1:5000`."""
    # Without `workflowType`, a link opens MLflow's pages for language models.
    link = f"{server}/#/experiments/{experiment_id}/runs?workflowType=machine_learning"
    return f"{link}&viewStateShareKey={_VIEW_ID}" if has_view else link
