"""Whether a column rises as times do."""

import numpy as np

# Arrival times may swap, and a clock may be set back. Intervals fall at every second beat.
_MOST_FALLING_SHARE = 0.1
# In a long column, any number of steps back may be jitter if they add up to this little.
_MOST_FALLEN_SHARE = 0.02
_LONG_ROWS = 50


def rises(values: np.ndarray) -> bool:
    """Return whether values go up, allowing for repeats and a few steps back.

    Parameters
    ----------
    values : float array of shape (n_rows,)
        NaN is skipped.
    """
    steps = np.diff(values[~np.isnan(values)])
    n_up = np.count_nonzero(steps > 0)
    n_down = np.count_nonzero(steps < 0)
    seldom_falls = n_down <= _MOST_FALLING_SHARE * n_up
    fallen = -steps[steps < 0].sum()
    barely_falls = len(steps) >= _LONG_ROWS and fallen <= _MOST_FALLEN_SHARE * steps.sum()
    return bool(n_up > 0 and (seldom_falls or barely_falls))
