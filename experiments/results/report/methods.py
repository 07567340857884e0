"""A methods paragraph, written from the spec."""

from collections.abc import Mapping
from typing import Any

from experiments.specs.overrides import flattened
from experiments.specs.spec import Spec, Variant

_SEARCHERS = {
    "ga": "a genetic algorithm",
    "abc": "an artificial bee colony",
    "tpe": "a tree-structured Parzen estimator",
    "nsga2": "NSGA-II",
    "sequential": "sequential forward selection",
    "random": "random search",
}
_CLASSIFIERS = {
    "knn": "k nearest neighbours",
    "mlp": "a perceptron with one hidden layer",
    "llgmn": "a log-linearised Gaussian mixture network",
    "cnn": "a one-dimensional convolutional network",
}
_ROWS = {
    "table": "rows",
    "hrv": "records, each described by heart-rate variability,",
    "beats": "beats, each described by its shape and rhythm,",
    "strips": "ten-second ECG strips",
    "qt": "marked beats",
}
_SCALINGS = {"zscore": "as z-scores", "minmax": "scaled from 0 to 1", "none": "unscaled"}


def methods_paragraph(spec: Spec, summary: Mapping[str, Any]) -> str:
    data, (first_name, first), *others = summary["data"], *spec.resolved.items()
    source = "simulated data" if data["simulated"] else data["name"]
    sentences = [
        f"We analysed {data['rows']:,} {_ROWS[spec.data.features]} from {data['groups']:,} "
        f"subjects ({source}) with hivesift {summary['version']}.",
        *(_qt(first) if spec.data.features == "qt" else _selection(first)),
    ]
    if others:
        base = first.parameters()
        changes = []
        for name, other in others:
            changed = {
                key: "all" if v == [] else v
                for key, v in other.parameters().items()
                if base.get(key) != v
            }
            changes.append(f"{name} ({_listed(changed) or 'the same'})")
        sentences.append(
            f"That is the variant {first_name}. The others differ from it as follows: "
            f"{'; '.join(changes)}."
        )
    times = f"{spec.repeats} times" if spec.repeats > 1 else "once"
    sentences.append(f"Each variant ran {times} from seed {spec.seed}.")
    if summary["pairs"]:
        sentences.append(
            f"Variants were compared on {summary['anova']['metric']} by one-way ANOVA with "
            "Tukey's test"
            + ", and by the corrected resampled t-test with Holm's correction"
            * bool(summary["paired"])
            + "."
        )
    return " ".join(sentences)


def _listed(settings: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key} = {value:.5g}" if isinstance(value, float) else f"{key} = {value}"
        for key, value in flattened(settings).items()
        if value not in ([], {})
    )


def _classifier(variant: Variant) -> str:
    model, settings = variant.classifier.model, variant.classifier.in_use()
    options = _listed(settings.get(model, settings.get("parameters", {})))
    return _CLASSIFIERS.get(model, model) + f" ({options})" * bool(options)


def _selection(variant: Variant) -> list[str]:
    search, protocol, settings = variant.search, variant.protocol, variant.search.in_use()
    unit = "subject" if protocol.search_split == "group" else "row"
    if protocol.search_holdout:
        validation = f"a random {protocol.search_holdout:.0%} of the {unit}s"
    else:
        validation = f"{protocol.search_folds} stratified folds by {unit}"
    validation += f", drawn {protocol.fold_draws} times" * (protocol.fold_draws > 1)
    options = settings.get(search.method, search.options) | {
        k: v for k, v in settings.items() if k not in ("method", "options", search.method)
    }
    sentences = [
        f"Features were fixed in advance ({', '.join(search.features) or 'all'})."
        if search.method == "none"
        else (
            f"Features were selected by {_SEARCHERS.get(search.method, search.method)} "
            f"({_listed(options)})."
        ),
        f"The classifier was {_classifier(variant)}.",
        f"The search score is the best {protocol.metric.replace('_', ' ')} on {validation}"
        + f", in a subsample of {protocol.subsample} rows" * bool(protocol.subsample)
        + ".",
    ]
    if variant.classifier.model != "cnn":
        sentences.append(
            f"Features were taken {_SCALINGS[variant.classifier.scaling]}, with scaling and mean "
            "imputation fitted on training rows only."
        )
    if variant.classifier.tune:
        tuned = ", ".join(variant.classifier.tune)
        sentences.append(
            f"Within each search, {variant.classifier.trials} Optuna trials tuned {tuned}."
        )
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


def _qt(variant: Variant) -> list[str]:
    learned = (
        f"on other records, in {variant.protocol.outer_folds} folds"
        if variant.qt.across_records
        else (
            f"on the first {variant.qt.learn_share:.0%} of each record's marked beats, and "
            "scored on the rest"
        )
    )
    return [
        f"Each beat was averaged with up to {2 * variant.data.neighbours} like neighbours.",
        f"QRS onset and T end were each found by a chain of length {variant.qt.points}, whose "
        f"links were {_classifier(variant)}, combined with a prior on the time from the R peak.",
        f"It was trained {learned}. An answer within 150 ms of the reference counts as found.",
    ]
