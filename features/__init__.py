"""Signal in, named numbers out. Plain functions over arrays; no files."""

from features.beats import detect_beats
from features.hrv import HRV_NAMES, hrv_features

__all__ = ["HRV_NAMES", "detect_beats", "hrv_features"]
