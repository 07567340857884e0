"""What a user can do about an error of MLflow. Running again cures only some."""

RUN_AGAIN = "Run the same command again to fill it in."

_THEN = "The same command then fills it in."
# By a phrase of the error's text, since MLflow gives these no code of their own.
_CURES = {
    "out-of-date database schema": (
        "The store is of another version of MLflow. Back it up, and run `mlflow db upgrade` on it. "
        f"{_THEN}"
    ),
    "filesystem tracking backend": (
        f"MLflow no longer writes to a folder. Give --tracking-uri sqlite:///mlflow.db. {_THEN}"
    ),
    "is not a database": f"Move that file away, or give another --tracking-uri. {_THEN}",
    "is deleted; restore it": _THEN,
}
# The store has understood the request, and will refuse it again.
_REFUSALS = {"INVALID_PARAMETER_VALUE", "BAD_REQUEST", "PERMISSION_DENIED", "UNAUTHENTICATED"}


def advice_for(error: Exception) -> str:
    """Return a sentence or two on how to get the study into MLflow after this error."""
    for phrase, cure in _CURES.items():
        if phrase in str(error):
            return cure
    # A busy SQLite file is reported as a bad request too.
    if getattr(error, "error_code", None) in _REFUSALS and "is locked" not in str(error):
        return f"It will refuse this again. Mend the cause, or give another --tracking-uri. {_THEN}"
    return RUN_AGAIN
