"""What the two ridge models, `linear` and `rbf`, share. Start with `targets.py`.

Both fit numbers by penalised least squares. To classify, they fit one number for each class, which
is 1 in the rows of that class and 0 in the others. The fitted numbers are called *margins*.

- `targets.py`: the numbers to fit, and the weight of each row.
- `solve.py`: the penalised normal equations, solved by Cholesky's method.
- `margins.py`: from margins to probabilities.
- `limits.py`: the largest value that the models compute with.
- `settings.py`, `estimator.py`, `kernel.py`: the bases of the two models' own classes.
"""
