"""The 105 features of a beat's shape: 15 measures of each of 7 windows, vectorised over beats."""

import numpy as np
from scipy import fft, ndimage

RATE_HZ = 250
WINDOWS_S = {
    "p": (-0.25, -0.14),
    "pr": (-0.25, -0.05),
    "qrs": (-0.05, 0.06),
    "st": (0.06, 0.18),
    "t": (0.14, 0.39),
    "qt": (-0.05, 0.39),
    "pt": (-0.25, 0.39),
}
_MEASURES = (
    *("mean", "var", "entropy", "fft_sum", "fft_mean", "fft_var"),
    *("xcorr_max", "conv_max", "conv_sum", "xcov_max", "xcov_sum"),
    *("rmse", "rmse_fft", "peaksnr", "ssim"),
)
BEAT_NAMES = tuple(f"{window}_{measure}" for window in WINDOWS_S for measure in _MEASURES)
BEAT_TIMES_S = np.arange(-62, 98) / RATE_HZ
REACH_S = 0.45
"""A beat needs this much signal on either side of its R peak."""
_LOW_PASS_HZ, _KERNEL_S = 40.0, 0.05
_ENTROPY_BINS, _SSIM_SAMPLES = 16, 7


def cut_beats(signal: np.ndarray, beats: np.ndarray, rate_hz: float) -> np.ndarray:
    """Each beat at 250 Hz, low-passed at 40 Hz and less its median. NaN if it is incomplete."""
    offsets = np.arange(-int((0.25 + _KERNEL_S) * rate_hz), int((0.39 + _KERNEL_S) * rate_hz) + 1)
    lag_s = offsets[:, None] / rate_hz - BEAT_TIMES_S
    taper = np.cos(np.pi / 2 * (lag_s / _KERNEL_S).clip(-1, 1)) ** 2
    kernel = np.sinc(2 * min(_LOW_PASS_HZ, rate_hz / 2) * lag_s) * taper
    samples = signal[(beats[:, None] + offsets).clip(0, len(signal) - 1)]
    inside = (beats + offsets[0] >= 0) & (beats + offsets[-1] < len(signal))
    usable = inside & np.isfinite(samples).all(axis=1) & (samples != samples[:, :1]).any(axis=1)
    shapes = np.full((len(beats), len(BEAT_TIMES_S)), np.nan)
    shapes[usable] = samples[usable] @ (kernel / kernel.sum(axis=0))
    shapes[usable] -= np.median(shapes[usable], axis=1, keepdims=True)
    return shapes


def beat_features(shapes: np.ndarray, template: np.ndarray) -> dict[str, np.ndarray]:
    """The features of beats from `cut_beats`, against the mean healthy beat."""
    found: dict[str, np.ndarray] = {}
    for window, (start_s, end_s) in WINDOWS_S.items():
        inside = (start_s - 1e-9 <= BEAT_TIMES_S) & (end_s - 1e-9 > BEAT_TIMES_S)
        measures = _measures(shapes[:, inside], template[inside])
        found |= {f"{window}_{name}": measures[name] for name in _MEASURES}
    return found


def _measures(x: np.ndarray, template: np.ndarray) -> dict[str, np.ndarray]:
    spectrum = np.abs(fft.fft(x))
    power, error = spectrum**2, np.mean((x - template) ** 2, axis=1)
    reach = max(float(np.ptp(template)), 1e-6)
    centred = x - x.mean(axis=1, keepdims=True)
    return {
        "mean": x.mean(axis=1),
        "var": x.var(axis=1, ddof=1),
        "entropy": _entropy(x),
        "fft_sum": power.sum(axis=1),
        "fft_mean": power.mean(axis=1),
        "fft_var": power.var(axis=1, ddof=1),
        "xcorr_max": _convolved(x, template[::-1]).max(axis=1),
        "conv_max": _convolved(x, template).max(axis=1),
        "conv_sum": x.sum(axis=1) * template.sum(),
        "xcov_max": _convolved(centred, template[::-1] - template.mean()).max(axis=1),
        # The sum over all lags is the product of two centred sums. Computing it gives only noise.
        "xcov_sum": np.zeros(len(x)),
        "rmse": np.sqrt(error),
        "rmse_fft": np.sqrt(np.mean((spectrum - np.abs(fft.fft(template))) ** 2, axis=1)),
        "peaksnr": 10 * np.log10(reach**2 / np.maximum(error, 1e-12)),
        "ssim": _similarity(x, template, reach),
    }


def _convolved(x: np.ndarray, template: np.ndarray) -> np.ndarray:
    lags = 2 * len(template) - 1
    size = fft.next_fast_len(lags, real=True)
    return fft.irfft(fft.rfft(x, size) * fft.rfft(template, size), size)[:, :lags]


def _entropy(x: np.ndarray) -> np.ndarray:
    """In bits, of a histogram over the window's own range."""
    extent = np.maximum(np.ptp(x, axis=1, keepdims=True), 1e-9)
    bins = ((x - x.min(axis=1, keepdims=True)) / extent * _ENTROPY_BINS).astype(int)
    cells = bins.clip(max=_ENTROPY_BINS - 1) + _ENTROPY_BINS * np.arange(len(x))[:, None]
    shares = np.bincount(cells.ravel(), minlength=len(x) * _ENTROPY_BINS) / x.shape[1]
    bits = -shares * np.log2(np.where(shares > 0, shares, 1))
    return bits.reshape(-1, _ENTROPY_BINS).sum(axis=1)


def _similarity(x: np.ndarray, template: np.ndarray, reach: float) -> np.ndarray:
    """The mean structural similarity of Wang et al. (2004), over a sliding window."""

    def local(values: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter1d(values, _SSIM_SAMPLES, axis=-1)

    a, b, c1, c2 = local(x), local(template), (0.01 * reach) ** 2, (0.03 * reach) ** 2
    variances = local(x**2) - a**2 + local(template**2) - b**2
    structure = (2 * (local(x * template) - a * b) + c2) / (variances + c2)
    return np.mean((2 * a * b + c1) / (a**2 + b**2 + c1) * structure, axis=1)
