import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from wfdb import processing

from experiments.io.databases.synthesis import Heart, fibrillating_beats, sinus_beats, synthesise
from experiments.io.records.signals import ecg_leads
from experiments.io.records.wfdb_files import marked_beats_s
from features import detect_beats
from features.morphology import BEAT_NAMES, BEAT_TIMES_S, beat_features, cut_beats
from features.rhythm import rhythm_features


def ecg(rate_hz=250, seconds=120, seed=0, af=False, rr_s=0.8):
    rng = np.random.default_rng(seed)
    heart = Heart.draw(rng)
    beats_s = (
        fibrillating_beats(seconds, rr_s, rng)
        if af
        else sinus_beats(seconds, rr_s, 0.02, 0.01, rng)
    )
    return synthesise(heart, beats_s, seconds, rate_hz, rng, af)[:, 0], beats_s


@given(st.integers(100, 1000), st.integers(0, 999), st.booleans(), st.floats(0.45, 1.6))
def test_every_beat_is_found_on_its_r_peak_at_any_rate_unit_and_polarity(rate_hz, seed, af, rr_s):
    lead, beats_s = ecg(rate_hz, 10 + seed % 30, seed, af, rr_s)
    found = detect_beats(lead, rate_hz)
    np.testing.assert_allclose(found / rate_hz, beats_s, atol=0.004 + 1 / rate_hz)
    np.testing.assert_allclose(detect_beats(5000 - 1024 * lead, rate_hz), found, atol=1)


def spoil(kind, lead, span, rng):
    if kind == "gain drops":
        lead[span.start :] /= 8
    elif kind == "gain rises":
        lead[span.start :] *= 8
    else:
        noise = rng.normal(size=span.stop - span.start)
        damage = {"nan": np.nan, "flat": 4.0, "lead off": 0.01 * noise, "burst": 40 * noise}
        lead[span] = damage[kind]


@pytest.mark.parametrize("start_s", [0, 41.3, 112])
@pytest.mark.parametrize("kind", ["nan", "flat", "lead off", "burst", "gain drops", "gain rises"])
def test_it_recovers_from_damage(kind, start_s):
    lead, beats_s = ecg()
    spoil(kind, lead, slice(int(start_s * 250), int((start_s + 8) * 250)), np.random.default_rng(0))
    found_s = detect_beats(lead, 250) / 250
    end_s = start_s + (0 if "gain" in kind else 8)

    def clear(times):
        return times[(times < start_s - 1) | (times > end_s + 1)]

    np.testing.assert_allclose(clear(found_s), clear(beats_s), atol=0.01)
    if kind in ("nan", "flat", "lead off"):
        assert not ((found_s > start_s + 0.3) & (found_s < end_s - 0.3)).any()


def test_search_back_finds_a_small_beat_and_tall_t_waves_are_no_beats():
    rng = np.random.default_rng(0)
    heart = Heart(np.array([[0.1, -0.1, 1, -0.2, 0.9]]), 0.16, 0.08, 0.39)
    beats_s = np.arange(1, 59, 0.9)
    lead = synthesise(heart, beats_s, 60, 250, rng)[:, 0]
    lead[int(beats_s[30] * 250) - 60 :][:200] *= 0.5
    np.testing.assert_allclose(detect_beats(lead, 250) / 250, beats_s, atol=0.01)


def test_no_beat_is_lost_or_doubled_where_pieces_meet():
    lead, beats_s = ecg(125, 1300)
    for shift in range(-2, 3):
        cut = round(beats_s[beats_s > 605][0] * 125) - 600 * 125 + shift
        found_s = (detect_beats(lead[cut:], 125) + cut) / 125
        np.testing.assert_allclose(found_s[found_s > 20], beats_s[beats_s > 20], atol=0.012)


@pytest.mark.parametrize("lead", [[], [1.0] * 9, np.zeros(5000), np.full(5000, np.nan)], ids=len)
def test_a_signal_without_beats_gives_none(lead):
    assert len(detect_beats(lead, 250)) == 0


@pytest.mark.parametrize(("name", "lead"), [("qtdb", "0"), ("cpsc2021", "II")])
def test_it_agrees_with_the_reference_beats(database, name, lead):
    counts = np.zeros(3)
    for marks in database(name).glob("*.atr"):
        [trace] = ecg_leads(marks.with_suffix(""), [lead])
        reference, found = np.round(marked_beats_s(trace.path) * trace.rate_hz), trace.detect()
        matched = processing.compare_annotations(reference, found, int(0.15 * trace.rate_hz)).tp
        counts += matched, len(reference), len(found)
    assert counts[0] / counts[1:].max() > 0.995


def shapes_at(rate_hz):
    rng = np.random.default_rng(0)
    beats_s = np.arange(1.0, 9)
    lead = synthesise(Heart.draw(rng), beats_s, 10, rate_hz, rng)[:, 0]
    return cut_beats(lead, (beats_s * rate_hz).astype(int), rate_hz)


def test_a_beat_has_the_same_shape_at_any_rate():
    np.testing.assert_allclose(shapes_at(128).mean(axis=0), shapes_at(500).mean(axis=0), atol=0.02)


def test_beat_features_match_their_plain_definitions():
    shapes = shapes_at(250)
    found = beat_features(shapes, shapes[0])
    assert tuple(found) == BEAT_NAMES and len(found) == 105
    x, t = shapes[[3, 0]][:, (BEAT_TIMES_S >= -0.05) & (BEAT_TIMES_S < 0.06 - 1e-9)]
    shares, spectrum = np.histogram(x, 16)[0] / len(x), np.abs(np.fft.fft(x))
    covariance = signal.correlate(x - x.mean(), t - t.mean())
    expected = {
        **{"mean": x.mean(), "var": x.var(ddof=1), "fft_sum": len(x) * (x @ x), "fft_mean": x @ x},
        "fft_var": np.var(spectrum**2, ddof=1),
        "entropy": -sum(p * np.log2(p) for p in shares if p),
        **{"xcorr_max": signal.correlate(x, t).max(), "xcov_max": covariance.max()},
        **{"conv_max": np.convolve(x, t).max(), "conv_sum": np.convolve(x, t).sum()},
        **{"xcov_sum": covariance.sum(), "rmse": np.sqrt(np.mean((x - t) ** 2))},
        "rmse_fft": np.sqrt(np.mean((spectrum - np.abs(np.fft.fft(t))) ** 2)),
        "peaksnr": 10 * np.log10(np.ptp(t) ** 2 / np.mean((x - t) ** 2)),
    }
    assert {name: found[f"qrs_{name}"][3] for name in expected} == pytest.approx(expected)
    assert found["t_ssim"][0] == pytest.approx(1) and found["t_ssim"][3] < 1
    assert not found["pt_xcov_sum"].any()


def test_rhythm_features_see_only_the_intervals_around_the_beat():
    beats_s = np.cumsum([0.8] * 30 + [0.6, 1.0] * 15)
    found = rhythm_features(beats_s, np.array([0, 45]))
    assert found["rhythm_rmssd"] == pytest.approx([0, 0.5], abs=1e-9)
    assert found["rhythm_pnn50"].tolist() == [0, 100]
