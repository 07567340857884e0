"""How one search's time grows with the table, and what an evaluation of `af_abc` costs."""

from benchmarks.quality import PLAIN, plan_of
from benchmarks.tables import madelon, study_table
from benchmarks.timing import race
from experiments.specs.spec import load_spec
from orchestrator.runtime.jobs import Job, run_whole
from orchestrator.selection.plan import SelectionPlan


def search_seconds(rows: int, features: int, changes: dict[str, object]) -> float:
    table = madelon(rows, features, 0)
    # A new plan each time, so that nothing is reused.
    return race(lambda: run_whole({"": plan_of(table, changes)}, Job("", 0, "search")), rounds=3)[0]


if __name__ == "__main__":
    mlp = PLAIN | {"classifier.model": "mlp", "classifier.mlp.epochs": 10, "search.budget": 20}
    print("| Ten times the | Small, s | Large, s | Ratio |\n|---|---|---|---|")
    for title, small, large, changes in [
        ("features, plain GA with kNN", (300, 50), (300, 500), PLAIN),
        ("features, default search", (300, 50), (300, 500), {}),
        ("rows, with the MLP", (1000, 20), (10_000, 20), mlp),
    ]:
        before, after = search_seconds(*small, changes), search_seconds(*large, changes)
        print(f"| {title} | {before:.3f} | {after:.3f} | {after / before:.1f} |")

    print("\n| af_abc, beats | ms an evaluation |\n|---|---|")
    design = load_spec("af_abc").resolved["abc"]
    for beats in 100, 3900:
        table = study_table("af_abc", "abc", source="mimic-perform-af", beats=beats)
        plan = SelectionPlan(
            table,
            design.search.model_copy(update={"budget": 30}),
            design.classifier,
            design.protocol,
            0,
        )
        [seconds] = race(lambda plan=plan: run_whole({"": plan}, Job("", 0, "search")), rounds=3)
        print(f"| {len(table.labels):,} | {1e3 * seconds / 30:.1f} |")
