"""Figures of scores and of the differences between them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from experiments.display.canvas import BLUE, GREY, RED, Picture, legend, new_axes, short
from experiments.statistics.anova import ALPHA

_MOST_PAIRS = 30
_SCORES = (
    ("search_score", "Search", RED, "^", -0.22),
    ("held_out_score", "Held out", BLUE, "o", 0.0),
    ("chance_score", "Chance", GREY, "s", 0.22),
)


def _rows(names: Sequence[str], xlabel: str, row_in: float, most: int = 22) -> tuple[Any, Any]:
    figure, axes = new_axes(xlabel, height_in=1.1 + row_in * len(names))
    axes.set_yticks(range(len(names)), [short(name, most) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=5)
    for row in range(0, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f1f3f5", lw=0, zorder=0)
    return figure, axes


def three_scores(variants: Mapping[str, Mapping[str, Any]]) -> Picture:
    metric = ", ".join(dict.fromkeys(v["metric"].replace("_", " ") for v in variants.values()))
    figure, axes = _rows(list(variants), metric[0].upper() + metric[1:], 0.34)
    keys = {}
    for score, title, colour, marker, shift in _SCORES:
        if rows := [
            (at + shift, v[score], v[f"{score}_sd"] or 0)
            for at, v in enumerate(variants.values())
            if v[score] is not None
        ]:
            y, x, sd = np.transpose(rows)
            keys[title] = axes.errorbar(x, y, xerr=sd, fmt=marker, color=colour, ms=5, lw=1)
    if marks := [
        (v["published"], at - 0.22) for at, v in enumerate(variants.values()) if v["published"]
    ]:
        [keys["Published"]] = axes.plot(*np.transpose(marks), "*", color="black", mfc="none", ms=9)
    if keys:
        legend(figure, list(keys.values()), list(keys), columns=4)
    meanings = {
        "Search": "Search is the score that papers report.",
        "Held out": "Held out is the score on data that the model never saw.",
        "Chance": "Chance is the search score with shuffled labels.",
        "Published": "Published is the paper's own figure.",
    }
    return Picture(
        "scores", figure, " ".join(["Mean and SD over repeats.", *map(meanings.__getitem__, keys)])
    )


def groups(described: Mapping[str, Mapping[str, Any]], metric: str) -> Picture:
    figure, axes = _rows(list(described), short(metric, 40), 0.32)
    rng = np.random.default_rng(0)
    for row, group in enumerate(described.values()):
        values = rng.permutation(group["values"])[:200]
        axes.plot(values, row + rng.uniform(-0.25, 0.25, len(values)), ".", color=GREY, ms=3)
        axes.errorbar(group["mean"], row, xerr=group["sd"] or 0, fmt="o", color=BLUE, ms=5)
    return Picture(
        "groups", figure, "Each run as a dot (at most 200 a group), with the mean and SD."
    )


def tukey(pairs: Sequence[Mapping[str, Any]], metric: str) -> Picture:
    caption = "Tukey's 95% intervals. A filled mark's interval excludes zero."
    if len(pairs) > _MOST_PAIRS:
        first = [
            (0.0, pairs[0]["a"]),
            *((-p["difference"], p["b"]) for p in pairs if p["a"] == pairs[0]["a"]),
        ]
        _, best = max(first)
        pairs = [pair for pair in pairs if best in (pair["a"], pair["b"])]
        caption += " Only the pairs with the highest group are drawn."
    names = [f"{short(pair['a'], 14)} − {short(pair['b'], 14)}" for pair in pairs]
    figure, axes = _rows(names, f"Difference in {short(metric)}", 0.19, 31)
    axes.axvline(0, color="black", lw=0.8)
    for row, pair in enumerate(pairs):
        colour, fill = (BLUE, BLUE) if pair["p_tukey"] < ALPHA else (GREY, "white")
        reach = pair["high"] - pair["difference"]
        axes.errorbar(
            pair["difference"], row, xerr=reach, fmt="o", color=colour, mfc=fill, ms=4, lw=1
        )
    return Picture("tukey", figure, caption)
