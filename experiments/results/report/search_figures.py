"""Figures of what the searches did, and of the held-out predictions."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from experiments.display.canvas import COLOURS, DASHES, GREY, Picture, legend, new_axes, short
from experiments.results.report.tabulation import number

Variants = Mapping[str, Mapping[str, Any]]
_MOST_FEATURES, _MOST_NAMED_CLASSES = 20, 12


def _leading(variants: Variants, key: str) -> tuple[dict[str, Any], str]:
    """As many variants as there are colours, and a note if that leaves some out."""
    having = [name for name, variant in variants.items() if variant.get(key)]
    ranked = sorted(having, key=lambda name: -(variants[name]["held_out_score"] or 0))
    shown = {name: variants[name][key] for name in having if name in ranked[: len(COLOURS)]}
    note = f" The {len(shown)} best of {len(having)} variants are drawn."
    return shown, note if len(shown) < len(having) else ""


def _lines(
    variants: Variants, series: Mapping[str, Any], xlabel: str, ylabel: str
) -> tuple[Any, Any]:
    """A series is [x, y] or [x, low, y, high]. Of few variants, each keeps its colour."""
    figure, axes = new_axes(xlabel, ylabel, 3.3)
    order, handles = list(variants if len(variants) <= len(COLOURS) else series), []
    for name, (x, *ys) in series.items():
        style = {"color": COLOURS[order.index(name)], "ls": DASHES[order.index(name) % len(DASHES)]}
        handles += axes.plot(x, ys[len(ys) // 2], marker="o" * (len(x) == 1), lw=1.4, **style)
        if len(ys) == 3:
            axes.fill_between(x, ys[0], ys[2], color=style["color"], alpha=0.12, lw=0)
    legend(figure, handles, list(series))
    return figure, axes


def search_pictures(variants: Variants) -> Iterator[Picture]:
    spread = "Median over repeats, shaded from the 10th to the 90th percentile."
    series, note = _leading(variants, "convergence")
    if series:
        figure, _ = _lines(variants, series, "Distinct subsets scored", "Best search score")
        yield Picture("convergence", figure, f"Convergence. {spread}{note}")
    series, note = _leading(variants, "best_by_size")
    if any(len(sizes) > 1 for sizes, *_ in series.values()):
        figure, axes = _lines(variants, series, "Features in the subset", "Best search score")
        axes.locator_params(axis="x", integer=True)
        caption = (
            f"Score against subset size. {spread} Sizes that a search seldom tried look worse."
        )
        yield Picture("subset_size", figure, caption + note)
    series, note = _leading(variants, "frequencies")
    if series:
        yield _frequencies(variants, series, note)


def _frequencies(
    variants: Variants, shares: Mapping[str, Mapping[str, float]], note: str
) -> Picture:
    names = list(dict.fromkeys(name for own in shares.values() for name in own))
    table = np.array([[own.get(name, 0) for own in shares.values()] for name in names])
    top = np.argsort(-table.mean(axis=1), kind="stable")[:_MOST_FEATURES]
    figure, axes = new_axes(height_in=1.5 + 0.18 * len(top))
    _heat(axes, table[top], 100 * table[top], ".0f", [names[row] for row in top])
    tilt = {"rotation": 35, "ha": "right"} if len(shares) > 2 else {}
    titles = [
        f"{short(name, 14)} ({number(variants[name]['stability'], '.2f')})" for name in shares
    ]
    axes.set_xticks(np.arange(len(shares)) + 0.5, titles, **tilt)
    caption = (
        f"The {len(top)} features chosen most, in percent of repeats. In brackets is the "
        "stability: 1 if the same features are always chosen, near 0 if the choice looks random."
    )
    return Picture("features", figure, caption + note)


def prediction_pictures(
    variants: Variants, best: str | None, classes: Sequence[str]
) -> Iterator[Picture]:
    if best and "confusion" in variants[best]:
        counts, named = np.array(variants[best]["confusion"]), len(classes) <= _MOST_NAMED_CLASSES
        figure, axes = new_axes("Predicted class", "True class", 3.3)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-9)
        _heat(
            axes,
            shares,
            counts if named else None,
            ".1f" if len(classes) < 6 else ".0f",
            classes if named else [],
        )
        if named:
            tilt = 45 * (len(classes) > 3)
            axes.set_xticks(
                np.arange(len(classes)) + 0.5, [short(c, 14) for c in classes], rotation=tilt
            )
        yield Picture(
            "confusion", figure, f"Held-out predictions of {best}: mean counts over repeats."
        )
    curves, note = _leading(variants, "roc")
    if curves:
        series = {n: [[0, *np.linspace(0, 1, len(y))], [0, *y]] for n, y in curves.items()}
        figure, axes = _lines(variants, series, "False-positive rate", "True-positive rate")
        axes.plot([0, 1], [0, 1], color=GREY, lw=0.6)
        over = " and over each class against the rest" * (len(classes) > 2)
        yield Picture(
            "roc",
            figure,
            f"ROC curves of the held-out predictions, averaged over repeats{over}.{note}",
        )


def _heat(
    axes: Any, shades: np.ndarray, figures: np.ndarray | None, style: str, rows: Sequence[str]
) -> None:
    axes.pcolormesh(shades, cmap="Blues", vmin=0, vmax=1.25)
    axes.invert_yaxis()
    axes.set_yticks(np.arange(len(rows)) + 0.5, [short(name, 22) for name in rows])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    for (row, column), value in np.ndenumerate([[]] if figures is None else figures):
        ink = "white" if shades[row, column] > 0.8 else "black"
        axes.text(
            column + 0.5,
            row + 0.5,
            format(value, style),
            ha="center",
            va="center",
            color=ink,
            size=8,
        )
