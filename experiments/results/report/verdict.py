"""What the figures mean, in plain words."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from experiments.statistics.anova import ALPHA
from orchestrator.errors import listing


def best_variant(variants: Mapping[str, Mapping[str, Any]]) -> str | None:
    """By held-out score, or by search score where no variant has one."""
    for score in "held_out_score", "search_score":
        if scored := {name: v[score] for name, v in variants.items() if v[score] is not None}:
            return max(scored, key=scored.__getitem__)
    return None


def headline(summary: Mapping[str, Any]) -> str:
    """Whether the result is real, judged on unseen subjects where they were measured."""
    name = best_variant(summary["variants"])
    if name is None:
        return "No run finished"
    best = summary["variants"][name]
    if "t_end_sd_ms" in best["means"]:
        general = {n: v for n, v in summary["variants"].items() if not v["needs_marks"]}
        name = best_variant(general) or name
        found = summary["variants"][name]["held_out_score"]
        return (
            f"{name} finds {found:.1%} of T ends in unseen "
            f"{'records' if name in general else 'beats'}"
        )
    if (held_out := best["held_out_score"]) is None:
        return "Not tested on unseen subjects"
    scores = f"{held_out:.2f} on unseen subjects, against {best['search_score']:.2f} in the search"
    if best["p_value"] is None or 1 / (1 + best["shuffles"]) > ALPHA:
        if best["beats_guessing"]:
            return f"Better than guessing: {scores}"
        return f"{scores}; too few shuffles to rule out chance"
    if best["p_value"] > ALPHA:
        return f"Not clearly better than chance: {scores}"
    if not best["beats_guessing"]:
        return f"Not shown to carry over to new subjects: {scores}"
    # The best of several variants has had several tries at a small p.
    sure = best["p_value"] * len(summary["variants"]) <= ALPHA
    return f"{'Better' if sure else 'Probably better'} than chance: {scores}"


def score_sentences(summary: Mapping[str, Any]) -> list[str]:
    name = best_variant(summary["variants"])
    if name is None:
        return ["No run finished, so there is no score."]
    best = summary["variants"][name]
    metric, sentences = best["metric"].replace("_", " "), []
    if "t_end_sd_ms" in best["means"]:
        return _qt_sentences(summary["variants"])
    if best["held_out_score"] is not None:
        sentences.append(
            f"Expect about {best['held_out_score']:.3f} {metric} from {name} on new subjects: "
            "that is its held-out score."
        )
    else:
        sentences.append("No held-out score was measured, so nothing here speaks for new subjects.")
    if best["search_score"] is not None:
        sentences.append(
            f"Its search score, the figure that papers report, is {best['search_score']:.3f}."
        )
    if (p := best["p_value"]) is not None:
        if p <= ALPHA:
            reading = "so the search found more than chance does"
        elif 1 / (1 + best["shuffles"]) > ALPHA:
            reading = "from too few shuffles to rule chance out; that takes 19 or more"
        else:
            reading = "so this search score cannot be told from chance"
        sentences.append(
            f"With shuffled labels the same search reaches {best['chance_score']:.3f} "
            f"(p = {p:.3f}), {reading}."
        )
    if (count := len(summary["variants"])) > 1:
        sentences.append(f"It is the best of {count} variants, and that choice flatters it too.")
    return sentences


def _qt_sentences(variants: Mapping[str, Mapping[str, Any]]) -> list[str]:
    sentences = []
    for marks, where in (False, "records that it never saw"), (True, "a record's later beats"):
        if name := best_variant({n: v for n, v in variants.items() if v["needs_marks"] == marks}):
            means = defaultdict(lambda: math.nan, variants[name]["means"])
            sentences.append(
                f"On {where}, {name} finds {means['t_end_sensitivity']:.1%} of T ends within "
                f"150 ms, with a bias of {means['t_end_mean_ms']:.1f} ms and an SD within records "
                f"of {means['t_end_sd_ms']:.1f} ms. A blind guess at a fixed time after the R peak "
                f"finds {means['blind_t_end_sensitivity']:.1%}, with an SD of "
                f"{means['blind_t_end_sd_ms']:.1f} ms."
            )
    return sentences


def comparison_sentences(comparison: Mapping[str, Any]) -> list[str]:
    pairs, tests = comparison["pairs"], comparison["tests"]
    sentences = [f"By Tukey's test, {_told_apart(pairs, 'p_tukey')}"]
    doubts = {"shapiro": "the residuals are not normal", "levene": "the variances differ"}
    if broken := [
        doubt for test, doubt in doubts.items() if tests[test] and tests[test]["p"] < ALPHA
    ]:
        sentences.append(
            f"But {' and '.join(broken)}, so see Welch's ANOVA and Kruskal-Wallis too."
        )
    if comparison["paired"]:
        sentences += [
            "Repeats reuse the same subjects, so ANOVA and Tukey show only whether variants differ "
            "by more than the luck of seeds and splits.",
            f"By the corrected t-test, which allows for that, {_told_apart(pairs, 'p_holm')}",
        ]
    return sentences


def _told_apart(pairs: Sequence[Mapping[str, Any]], test: str) -> str:
    """Which groups a post-hoc test tells apart."""
    beaten: dict[str, list[str]] = {}
    for pair in pairs:
        if pair.get(test) is not None and pair[test] < ALPHA:
            high, low = (pair["a"], pair["b"])[:: 1 if pair["difference"] > 0 else -1]
            beaten.setdefault(high, []).append(low)
    if not beaten:
        return "no two can be told apart."
    alike: dict[str, list[str]] = {}
    for high, lows in sorted(beaten.items(), key=lambda item: -len(item[1])):
        alike.setdefault(listing(sorted(lows)), []).append(high)
    claims = listing(
        [f"{listing(top)} {'are' if top[1:] else 'is'} above {low}" for low, top in alike.items()],
        most=6,
        separator="; ",
    )
    rest = sum(map(len, beaten.values())) < len(pairs)
    return f"{claims}." + " The other pairs cannot be told apart." * rest
