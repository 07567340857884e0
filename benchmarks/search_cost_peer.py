"""One search by mealpy with scikit-learn. `search_cost.py` runs it in mealpy's own environment.

It imports nothing of hivesift. Its argument is a file of arrays, and it prints a line of JSON.
"""

import json
import sys
import time
from importlib.metadata import version

import numpy as np
from mealpy import PSO, FloatVar
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler

# A feature is selected if its coordinate is above this.
_THRESHOLD = 0.5
_WORST_FITNESS = 1.0


def main(path: str) -> None:
    """Time the search that the file describes, and print the result."""
    given = dict(np.load(path))
    values, labels, alpha = given["values"], given["labels"], float(given["alpha"])
    n_features = values.shape[1]
    population = int(given["population"])
    fitnesses = []

    started = time.process_time()
    # Each fold is scaled once, which spares the peer the cost of a pipeline for every subset.
    folds = []
    for is_test in given["test_masks"]:
        scaled = StandardScaler().fit(values[~is_test]).transform(values)
        folds.append((scaled[~is_test], labels[~is_test], scaled[is_test], labels[is_test]))

    def accuracy(mask: np.ndarray) -> float:
        n_right = 0
        for train, train_labels, test, test_labels in folds:
            model = KNeighborsClassifier(int(given["k"])).fit(train[:, mask], train_labels)
            n_right += np.sum(model.predict(test[:, mask]) == test_labels)
        return n_right / len(labels)

    def fitness(position: np.ndarray) -> float:
        mask = position > _THRESHOLD
        value = _WORST_FITNESS
        if mask.any():
            value = alpha * (1 - accuracy(mask)) + (1 - alpha) * mask.mean()
        fitnesses.append(value)
        return value

    problem = {
        "obj_func": fitness,
        "bounds": FloatVar(lb=[0.0] * n_features, ub=[1.0] * n_features),
        "minmax": "min",
        "log_to": None,
    }
    # The first population is evaluated before the first epoch.
    epochs = int(given["budget"]) // population - 1
    PSO.LDW_PSO(epoch=epochs, pop_size=population).solve(problem, seed=int(given["seed"]))
    cpu_s = time.process_time() - started

    result = {
        "cpu_s": cpu_s,
        "evaluations": len(fitnesses),
        "fitness": min(fitnesses),
        "score_of_our_winner": accuracy(given["our_winner"]),
        "versions": ", ".join(f"{name} {version(name)}" for name in ("mealpy", "scikit-learn")),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main(sys.argv[1])
