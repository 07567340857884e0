"""What `check` prints."""

from collections import defaultdict

from experiments.io.printable import printable
from experiments.kinds.table.overview import Overview
from orchestrator.errors import counted, listing

_MOST_NAMED = 12


def overview_lines(name: str, overview: Overview) -> list[str]:
    """Return a line each on the size of the file `name`, its label, features and other columns."""
    sizes = [
        counted(overview.rows, "row"),
        counted(overview.subjects, "subject"),
        counted(overview.features, "feature"),
        counted(overview.missing, "missing cell"),
    ]
    lines = [f"{name}: {', '.join(sizes)}"]
    if overview.classes:
        classes = [f"{one} ({counted(n_rows, 'row')})" for one, n_rows in overview.classes.items()]
        lines.append(f"Classes of '{overview.label}': {listing(classes, _MOST_NAMED)}")
    else:
        lines.append(f"Number to predict: {overview.label}")
    if overview.positive:
        lines.append(f"Positive class: {overview.positive}")
    if overview.means:
        means = [f"{column} {mean or 0:.4g}" for column, mean in overview.means.items()]
        lines.append(f"Means of the numbers: {listing(means, _MOST_NAMED)}")
    if overview.categories:
        texts = [f"{column} ({listing(own, 4)})" for column, own in overview.categories.items()]
        lines.append(f"Categories: {listing(texts, _MOST_NAMED)}")
    dropped_for = defaultdict(list)
    for column, reason in overview.dropped.items():
        dropped_for[reason].append(column)
    lines += [f"Left out ({why}): {listing(own, _MOST_NAMED)}" for why, own in dropped_for.items()]
    return [printable(line) for line in lines]
