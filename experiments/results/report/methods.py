"""A methods paragraph, written from the spec, that a user can paste into a paper."""

from collections.abc import Mapping

from classifiers.registry import CLASSIFIERS
from experiments.results.report.baseline_text import baseline_methods
from experiments.results.summary import Summary
from experiments.specs.overrides import flattened
from experiments.specs.spec import Spec, Variant
from orchestrator.scoring.settings import ProtocolSettings
from orchestrator.selection.settings import AUTO, ClassifierSettings, SearchSettings
from searchers.registry import SEARCHERS

_SCALINGS = {"zscore": "as z-scores", "minmax": "scaled from 0 to 1", "none": "unscaled"}
_SECOND_RANKINGS = {"classification": "an F-test", "regression": "the lasso"}
_MODEL_NOUNS = {"classification": "classifier", "regression": "regression model"}


def methods_paragraph(spec: Spec, summary: Summary) -> str:
    """Describe the first variant in full, and the others by how they differ from it.

    Parameters
    ----------
    spec : Spec
        The study.
    summary : Summary
        Its results, for the size of the data and the tests that could be made.
    """
    data = summary.data
    parts = spec.kind.report
    source = "simulated data" if data.simulated else data.name
    sentences = [
        f"We analysed {data.rows:,} {parts.rows} from {data.groups:,} "
        f"subjects ({source}) with hivesift {summary.version}."
    ]

    first = next(iter(spec.resolved.values()))
    own_sentences = parts.methods(first, _classifier_phrase(first.classifier))
    sentences += _feature_selection(first, summary) if own_sentences is None else own_sentences
    if len(spec.resolved) > 1:
        sentences.append(_other_variants(spec.resolved))

    times = f"{spec.repeats} times" if spec.repeats > 1 else "once"
    sentences.append(f"Each variant ran {times} from seed {spec.seed}.")
    sentences += baseline_methods(summary)
    if any(variant.held_out_interval for variant in summary.variants.values()):
        sentences.append(
            "Confidence intervals and permutation tests of the held-out predictions took the "
            "subject as their unit."
        )
    if summary.pairs:
        tests = "one-way ANOVA with Tukey's test"
        if summary.paired and summary.paired.test:
            tests += (
                ", and by a paired t-test over subjects, with its variance doubled for the "
                "training sets' share and with Holm's correction"
            )
        sentences.append(f"Variants were compared on {summary.anova.metric} by {tests}.")
    return " ".join(sentences)


def _other_variants(variants: Mapping[str, Variant]) -> str:
    first_name, *other_names = variants
    base = variants[first_name].parameters()
    differences = []
    for name in other_names:
        changed = {
            # An empty list of features stands for all of them.
            key: "all" if value == [] else value
            for key, value in variants[name].parameters().items()
            if base.get(key) != value
        }
        differences.append(f"{name} ({_listed(changed) or 'the same'})")
    return (
        f"That is the variant {first_name}. The others differ from it as follows: "
        f"{'; '.join(differences)}."
    )


def _feature_selection(variant: Variant, summary: Summary) -> list[str]:
    metric = next(iter(summary.variants.values())).metric_in_words
    classifier = variant.classifier
    protocol = variant.protocol
    if variant.search.method == AUTO:
        sentences = _auto_sentences(variant, metric, summary.data.task)
    else:
        sentences = [
            _search_sentence(variant.search),
            f"The {_MODEL_NOUNS[summary.data.task]} was {_classifier_phrase(classifier)}.",
            _search_score_sentence(protocol, metric),
            *_fitting_sentences(classifier),
        ]
    if protocol.outer_folds:
        sentences.append(
            "For the held-out score all of this was repeated inside each of "
            f"{protocol.outer_folds} outer folds by subject, and the predictions for unseen "
            "subjects were pooled."
        )
    if protocol.shuffles:
        sentences.append(
            f"For the chance score it was repeated with shuffled labels ({protocol.shuffles} a "
            "repeat)."
        )
    return sentences


def _auto_sentences(variant: Variant, metric: str, task: str) -> list[str]:
    search = variant.search
    unit = "subject" if variant.protocol.search_split == "group" else "row"
    limits = search.model_dump(
        include={"features", "keep", "groups", "min_features", "max_features"},
        exclude_defaults=True,
    )
    return [
        f"Features were ranked by extremely randomised trees and by {_SECOND_RANKINGS[task]}.",
        "The ranking, the number of features and the model (ridge regression, linear or with an "
        f"RBF kernel) were chosen together on {variant.protocol.search_folds} stratified folds by "
        f"{unit}, with a penalty on the number of features"
        + (f" ({_listed(limits)})." if limits else "."),
        "Where there were enough subjects, a stepwise search then refined the subset.",
        "Imputation by the mean, scaling and ranking were fitted on training rows only.",
        f"The search score is the chosen model's {metric} on those folds.",
    ]


def _fitting_sentences(classifier: ClassifierSettings) -> list[str]:
    sentences = []
    # A model without a kernel reads a whole signal, and has no features to scale.
    reads_signal = classifier.model in CLASSIFIERS and CLASSIFIERS[classifier.model].kernel is None
    if not reads_signal:
        sentences.append(
            f"Features were taken {_SCALINGS[classifier.scaling]}, with scaling and mean "
            "imputation fitted on training rows only."
        )
    if classifier.tune:
        tuned = ", ".join(classifier.tune)
        sentences.append(f"Within each search, {classifier.trials} Optuna trials tuned {tuned}.")
    return sentences


def _search_sentence(search: SearchSettings) -> str:
    method = search.method
    if method == "none":
        fixed = ", ".join([*search.features, *search.keep]) if search.features else "all"
        return f"Features were fixed in advance ({fixed})."
    # A user's own searcher goes by its import path, and has its settings in `options`.
    searcher = SEARCHERS[method].description if method in SEARCHERS else method
    settings = search.in_use()
    own = dict(getattr(search, method if method in SEARCHERS else "options"))
    shared = {
        key: value for key, value in settings.items() if key not in ("method", "options", method)
    }
    return f"Features were selected by {searcher} ({_listed(own | shared)})."


def _classifier_phrase(classifier: ClassifierSettings) -> str:
    model = classifier.model
    # A user's own classifier goes by its import path, and has its settings in `parameters`.
    phrase = CLASSIFIERS[model].description if model in CLASSIFIERS else model
    options = _listed(dict(getattr(classifier, model if model in CLASSIFIERS else "parameters")))
    return f"{phrase} ({options})" if options else phrase


def _search_score_sentence(protocol: ProtocolSettings, metric: str) -> str:
    unit = "subject" if protocol.search_split == "group" else "row"
    if protocol.search_holdout:
        validation = f"a random {protocol.search_holdout:.0%} of the {unit}s"
    else:
        validation = f"{protocol.search_folds} stratified folds by {unit}"
    if protocol.fold_draws > 1:
        validation += f", drawn {protocol.fold_draws} times"
    if protocol.subsample:
        validation += f", in a subsample of {protocol.subsample} rows"
    return f"The search score is the best {metric} on {validation}."


def _listed(settings: Mapping[str, object]) -> str:
    """Return settings as "population = 40, mutation = 0.05", without the empty ones."""
    return ", ".join(
        f"{key} = {value:.5g}" if isinstance(value, float) else f"{key} = {value}"
        for key, value in flattened(dict(settings)).items()
        if value not in ([], {}, None)
    )
