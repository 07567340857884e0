"""Classifiers that fit and predict fast. They know nothing of searches or ECG."""

__all__: list[str] = []
