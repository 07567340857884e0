"""Results as tables of text, ready for any medium."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

MISSING = "–"


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    names: int = 1
    """How many leading columns hold names rather than numbers."""


def number(value: float | None, style: str = ".3f") -> str:
    return MISSING if value is None else format(value, style)


def probability(p: float | None) -> str:
    return number(p, ".2e" if p and p < 1e-4 else ".4f")


def variants_table(variants: Mapping[str, Mapping[str, Any]]) -> TextTable:
    def spread(variant: Mapping[str, Any], score: str) -> str:
        sd = variant[f"{score}_sd"]
        return number(variant[score]) + ("" if sd is None else f" ± {sd:.3f}")

    published = any(variant["published"] is not None for variant in variants.values())
    header = ["Variant", "Search", "Held out", "Chance", "p", "Features", "Stability"]
    rows = [
        [
            name,
            *(spread(v, f"{score}_score") for score in ("search", "held_out", "chance")),
            number(v["p_value"]),
            number(v["n_features"], ".1f"),
            number(v["stability"], ".2f"),
            *[number(v["published"])] * published,
        ]
        for name, v in variants.items()
    ]
    metrics = ", ".join(dict.fromkeys(v["metric"].replace("_", " ") for v in variants.values()))
    title = f"Scores ({metrics}), mean ± SD over repeats"
    return TextTable(title, header + ["Published"] * published, rows)


def anova_table(anova: Mapping[str, Any]) -> TextTable:
    def source(name: str) -> list[str]:
        ss, df, ms = (anova[f"{figure}_{name.lower()}"] for figure in ("ss", "df", "ms"))
        return [f"{name} groups", f"{ss:.6g}", str(df), f"{ms:.6g}"]

    total = anova["ss_between"] + anova["ss_within"], anova["df_between"] + anova["df_within"]
    test = [f"{anova['f']:.2f}", probability(anova["p"]), f"{anova['eta_squared']:.3f}"]
    return TextTable(
        f"One-way ANOVA of {anova['metric']}",
        ["Source", "SS", "df", "MS", "F", "p", "Eta squared"],
        [
            source("Between") + test,
            [*source("Within"), "", "", ""],
            ["Total", f"{total[0]:.6g}", str(total[1]), "", "", "", ""],
        ],
    )


def pairs_table(pairs: Sequence[Mapping[str, Any]]) -> TextTable:
    paired = any(pair["p_holm"] is not None for pair in pairs)
    places = max(0, 2 - math.floor(math.log10(min(p["high"] - p["low"] for p in pairs))))
    rows = [
        [
            pair["a"],
            pair["b"],
            *(f"{pair[key]:.{places}f}" for key in ("difference", "low", "high")),
            probability(pair["p_tukey"]),
            *[probability(pair["p_holm"])] * paired,
        ]
        for pair in pairs
    ]
    header = ["A", "B", "A − B", "95% from", "to", "p Tukey", *["p corrected t, Holm"] * paired]
    return TextTable("Tukey's pairs", header, rows, names=2)


def groups_table(groups: Mapping[str, Mapping[str, Any]], metric: str) -> TextTable:
    finest = min(group["sd"] for group in groups.values() if group["sd"])
    style = f".{min(max(0, 2 - math.floor(math.log10(finest))), 12)}f"
    rows = [
        [name, str(group["runs"]), number(group["mean"], style), number(group["sd"], style)]
        for name, group in groups.items()
    ]
    return TextTable(f"{metric} by group", ["Group", "Runs", "Mean", "SD"], rows)


def tests_table(tests: Mapping[str, Mapping[str, float] | None]) -> TextTable:
    titles = {
        "shapiro": "Normal residuals (Shapiro-Wilk W)",
        "levene": "Equal variances (Brown-Forsythe F)",
        "welch": "Welch's ANOVA (F)",
        "kruskal": "Kruskal-Wallis (H)",
        "friedman": "Friedman, paired (chi squared)",
    }
    rows = [
        [title, f"{test['statistic']:.4g}", probability(test["p"])]
        if (test := tests[key])
        else [title, "not applicable", MISSING]
        for key, title in titles.items()
    ]
    return TextTable("Assumptions, and tests that need fewer", ["Test", "Statistic", "p"], rows)


def features_table(frequencies: Mapping[str, Mapping[str, float]], most: int = 5) -> TextTable:
    rows = [
        [name, ", ".join(f"{f} {share:.0%}" for f, share in list(shares.items())[:most] if share)]
        for name, shares in frequencies.items()
        if shares
    ]
    return TextTable("Features chosen most", ["Variant", "Share of repeats"], rows, names=2)
