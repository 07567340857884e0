"""What the figures mean, in plain words."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from experiments.kinds.report_parts import ReportParts, Verdict
from experiments.results.summary import Summary, VariantSummary, best_variant
from experiments.statistics.anova import ALPHA
from experiments.statistics.comparison import Comparison
from experiments.statistics.tukey import Pair
from orchestrator.errors import listing

# What a small p-value means, for each test of an assumption of the ANOVA.
_BROKEN_ASSUMPTIONS = {"shapiro": "the residuals are not normal", "levene": "the variances differ"}
# A longer sentence cannot be followed, and the table of pairs has the rest.
_MOST_CLAIMS = 6


def study_verdict(variants: Mapping[str, VariantSummary], parts: ReportParts) -> Verdict:
    """Say whether a study's best result is real, and what to expect on new subjects.

    Parameters
    ----------
    variants : mapping of str to VariantSummary
        The figures of each variant.
    parts : ReportParts
        Of the kind of study, which may have a verdict of its own.

    Returns
    -------
    Verdict
    """
    name = best_variant(variants)
    if name is None:
        return Verdict("No run finished", ["No run finished, so there is no score."])
    if own_verdict := parts.verdict(variants):
        return own_verdict
    best = variants[name]
    return Verdict(_headline(best, len(variants)), _score_sentences(name, best, len(variants)))


def comparison_sentences(comparison: Summary | Comparison) -> list[str]:
    """Say which groups differ, and how far to trust that.

    Parameters
    ----------
    comparison : Summary or Comparison
        It must have an ANOVA.
    """
    pairs = comparison.pairs
    by_tukey = [pair for pair in pairs if pair.p_tukey < ALPHA]
    sentences = [f"By Tukey's test, {_told_apart(by_tukey, len(pairs))}"]

    doubts = []
    for name, doubt in _BROKEN_ASSUMPTIONS.items():
        test = comparison.tests[name]
        if test and test.p < ALPHA:
            doubts.append(doubt)
    if doubts:
        sentences.append(
            f"But {' and '.join(doubts)}, so see Welch's ANOVA and Kruskal-Wallis too."
        )

    if comparison.paired:
        by_t_test = [pair for pair in pairs if pair.p_holm is not None and pair.p_holm < ALPHA]
        sentences += [
            "Repeats reuse the same subjects, so ANOVA and Tukey show only whether variants differ "
            "by more than the luck of seeds and splits.",
            f"By the corrected t-test, which allows for that, {_told_apart(by_t_test, len(pairs))}",
        ]
    return sentences


def _headline(best: VariantSummary, n_variants: int) -> str:
    if best.held_out_score is None:
        return "Not tested on unseen subjects"
    scores = (
        f"{best.held_out_score:.2f} on unseen subjects, "
        f"against {best.search_score:.2f} in the search"
    )
    # "Better than chance" takes two findings: the search beats its shuffles, and the held-out
    # predictions beat guessing.
    if best.p_value is None or _too_few_shuffles(best):
        if best.beats_guessing:
            return f"Better than guessing: {scores}"
        return f"{scores}; too few shuffles to rule out chance"
    if best.p_value > ALPHA:
        return f"Not clearly better than chance: {scores}"
    if not best.beats_guessing:
        return f"Not shown to carry over to new subjects: {scores}"
    # Bonferroni's correction: the best of several variants has had several tries at a small p.
    if best.p_value * n_variants <= ALPHA:
        return f"Better than chance: {scores}"
    return f"Probably better than chance: {scores}"


def _score_sentences(name: str, best: VariantSummary, n_variants: int) -> list[str]:
    if best.held_out_score is None:
        sentences = ["No held-out score was measured, so nothing here speaks for new subjects."]
    else:
        sentences = [
            f"Expect about {best.held_out_score:.3f} {best.metric_in_words} from {name} on new "
            "subjects: that is its held-out score."
        ]
    if best.search_score is not None:
        sentences.append(
            f"Its search score, the figure that papers report, is {best.search_score:.3f}."
        )
    if best.p_value is not None:
        if best.p_value <= ALPHA:
            reading = "so the search found more than chance does"
        elif _too_few_shuffles(best):
            reading = "from too few shuffles to rule chance out; that takes 19 or more"
        else:
            reading = "so this search score cannot be told from chance"
        sentences.append(
            f"With shuffled labels the same search reaches {best.chance_score:.3f} "
            f"(p = {best.p_value:.3f}), {reading}."
        )
    if n_variants > 1:
        sentences.append(
            f"It is the best of {n_variants} variants, and that choice flatters it too."
        )
    return sentences


def _too_few_shuffles(variant: VariantSummary) -> bool:
    smallest_possible_p = 1 / (1 + variant.shuffles)
    return smallest_possible_p > ALPHA


def _told_apart(significant: Sequence[Pair], n_pairs: int) -> str:
    """Put the pairs that a test tells apart into words: "a, b are above c; d is above e."."""
    if not significant:
        return "no two can be told apart."
    below = defaultdict(list)
    for pair in significant:
        if pair.difference > 0:
            below[pair.a].append(pair.b)
        else:
            below[pair.b].append(pair.a)

    # Groups that are above the same others share a claim. Those above the most come first.
    above = defaultdict(list)
    for winner in sorted(below, key=lambda name: -len(below[name])):
        above[listing(sorted(below[winner]))].append(winner)
    claims = [
        f"{listing(winners)} {'are' if len(winners) > 1 else 'is'} above {losers}"
        for losers, winners in above.items()
    ]
    text = listing(claims, most=_MOST_CLAIMS, separator="; ") + "."
    if len(significant) < n_pairs:
        text += " The other pairs cannot be told apart."
    return text
