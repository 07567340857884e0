"""How well found boundaries agree with the reference. Only marked beats are ever counted."""

import numpy as np

from experiments.kinds.qt.marked_beats import TOLERANCE_S


def agreement(errors_s: np.ndarray, records: np.ndarray) -> dict[str, float]:
    """`errors_s` has columns for QRS onset and T end, and NaN where no answer was given.

    An answer beyond the tolerance is both a miss and a false detection. The means and SDs are
    over all answers, however far off.
    """
    near = np.abs(errors_s) <= TOLERANCE_S + 1e-9
    measures = {
        "t_end": (errors_s[:, 1], near[:, 1]),
        "qrs_onset": (errors_s[:, 0], near[:, 0]),
        "qt": (errors_s[:, 1] - errors_s[:, 0], near.all(axis=1)),
    }
    found: dict[str, float] = {"beats": len(records), "records": len(np.unique(records))}
    for name, (errors, hits) in measures.items():
        answered = np.isfinite(errors)
        if answered.sum() < 2:
            found |= {f"{name}_sensitivity": float(hits.mean())} if len(hits) else {}
            continue
        errors_ms, owners = 1000 * errors[answered], records[answered]
        parts = [errors_ms[owners == record] for record in np.unique(owners)]
        spreads = [part.std(ddof=1) for part in parts if len(part) > 1]
        figures = {
            "sensitivity": hits.mean(),
            "ppv": hits.sum() / answered.sum(),
            "error_rate": ((~hits).sum() + (answered & ~hits).sum()) / len(hits),
            "mean_ms": errors_ms.mean(),
            "sd_ms": np.mean(spreads) if spreads else np.nan,
            "pooled_sd_ms": errors_ms.std(ddof=1),
        }
        found |= {f"{name}_{key}": float(value) for key, value in figures.items()}
    return found
