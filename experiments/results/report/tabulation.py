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

    header = ["Variant", "Search", "Held out", "Chance", "p", "Features", "Stability", "Published"]
    rows = [
        [
            name,
            *(spread(v, f"{score}_score") for score in ("search", "held_out", "chance")),
            number(v["p_value"]),
            number(v["n_features"], ".1f"),
            number(v["stability"], ".2f"),
            number(v["published"]),
        ]
        for name, v in variants.items()
    ]
    metrics = ", ".join(dict.fromkeys(v["metric"].replace("_", " ") for v in variants.values()))
    title = f"Scores ({metrics}), mean ± SD over repeats"
    filled = [column for column in zip(header, *rows, strict=True) if set(column[1:]) != {MISSING}]
    header, *rows = map(list, zip(*filled, strict=True))
    return TextTable(title, header, rows)


def intervals_table(variants: Mapping[str, Mapping[str, Any]]) -> TextTable:
    rows = [
        [
            name,
            *(
                MISSING if i is None else "{:.3f} ({:.2f}-{:.2f})".format(*i)
                for i in found.values()
            ),
        ]
        for name, variant in variants.items()
        if (found := variant["intervals"])
    ]
    header = ["Variant", "Accuracy", "Sensitivity", "Specificity", "Precision"]
    return TextTable("Held out, with 95% intervals for this many subjects", header, rows)


def qt_tables(variants: Mapping[str, Mapping[str, Any]]) -> list[TextTable]:
    """Empty for other studies. The references follow the last variant scored on the same beats."""
    references = {
        "blind": "blind guess",
        "ecgpuwave": "ecgpuwave",
        "second_cardiologist": "2nd cardiologist",
    }
    styles = {"sensitivity": ".2%", "ppv": ".2%", "error_rate": ".2%"}
    styles |= dict.fromkeys(("mean_ms", "sd_ms", "pooled_sd_ms"), ".1f")
    last = {variant["needs_marks"]: name for name, variant in variants.items()}
    lines = []
    for name, variant in variants.items():
        lines.append((name, "", variant["means"]))
        if name in last.values():
            lines += [
                (f"({title})", f"{key}_", variant["means"]) for key, title in references.items()
            ]
    header = [
        "Method",
        "Beats",
        "Sensitivity",
        "PPV",
        "Error rate",
        "Mean ms",
        "SD ms",
        "Pooled SD",
    ]
    return [
        TextTable(
            f"{title} against the cardiologist; SD is the mean over records",
            header,
            [
                [name, f"{means[f'{prefix}beats']:.0f}"]
                + [
                    number(means.get(f"{prefix}{point}_{key}"), style)
                    for key, style in styles.items()
                ]
                for name, prefix, means in lines
                if f"{prefix}beats" in means
            ],
        )
        for point, title in {"t_end": "T end", "qrs_onset": "QRS onset", "qt": "QT"}.items()
    ]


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
            "<1e-06" if pair["p_tukey"] < 1e-6 else probability(pair["p_tukey"]),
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
