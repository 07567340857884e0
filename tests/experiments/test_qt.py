import numpy as np
import pytest

from classifiers import LLGMN
from classifiers.chain import Chain
from experiments.io.databases.synthesis import Heart, sinus_beats, synthesise
from experiments.kinds.qt.agreement import agreement
from experiments.kinds.qt.delineator import Delineator
from experiments.kinds.qt.marked_beats import MarkedBeats, nearest_rows
from experiments.kinds.qt.waves import wave_marks
from features.qt_beats import corrected_qt_ms, qt_beats
from features.qt_inputs import BOUNDARIES, T_END, general_inputs


def test_one_ill_fitting_point_vetoes_a_match():
    """A single network cannot tell the ramp's end from a decoy of the same height. A chain can."""
    rng = np.random.default_rng(0)
    points = rng.integers(50, 90, 60)
    inputs = rng.normal(0, 0.05, (60, 100, 1))
    for sequence, point in zip(inputs[:, :, 0], points, strict=True):
        sequence[point - 12 : point + 1] += np.linspace(3, 1, 13)
        sequence[10:40] += 1
    allowed, errors = np.ones((60, 100), bool), []
    for offsets in [0], [-12, -10, -8, -6, -4, -2, 0]:
        chain = Chain.fit(LLGMN(), np.array(offsets), inputs[:40], allowed[:40], points[:40], 50, 0)
        errors.append(
            np.abs(
                chain.locate(inputs[40:], allowed[40:], np.zeros((20, 100))) - points[40:]
            ).mean()
        )
    assert errors[1] < 1 < 10 < errors[0]


@pytest.mark.parametrize("boundary", BOUNDARIES, ids=lambda boundary: boundary.name)
def test_general_inputs_ignore_polarity_gain_and_the_order_of_leads(boundary):
    rng = np.random.default_rng(0)
    beats = qt_beats(
        synthesise(Heart.draw(rng), sinus_beats(20, 0.9, 0, 0, rng), 20, 250, rng), 250, 4
    )
    other = type(beats)(-7 * beats.shapes[:, ::-1], beats.r_s, beats.rr_s)
    np.testing.assert_allclose(
        general_inputs(beats, boundary), general_inputs(other, boundary), atol=1e-5
    )


def test_calibration_removes_the_mean_error_of_skewed_marks():
    rng = np.random.default_rng(0)
    heart, beats_s = Heart.draw(rng), sinus_beats(60, 0.9, 0, 0, rng)
    onset_s, peak_s, end_s = heart.boundaries_s(beats_s)
    end_s = end_s + 0.1 * (np.arange(len(end_s)) % 5 == 0)
    beats = qt_beats(synthesise(heart, beats_s, 60, 250, rng), 250, 4)
    marked = MarkedBeats.matched(beats, np.column_stack([onset_s, beats_s, peak_s, end_s]), [])
    known, unseen = marked.take(np.arange(30)), marked.take(np.arange(30, 60))
    plain = Delineator.fit(T_END, known, ["slope_16", "area"], LLGMN(), 3, 0)
    before, after = (
        np.mean(finder.times_s(unseen.beats) - unseen.reference_s("t_end"))
        for finder in (plain, plain.calibrated(known))
    )
    assert before < -0.01 and abs(after) < 0.003


def test_agreement_counts_a_far_answer_as_a_miss_and_a_false_detection():
    errors = np.array([[0, 0.01], [0, 0.03], [0, 0.2], [0, 0.1], [np.nan, np.nan]])
    found = agreement(errors, np.array([0, 0, 1, 1, 1]))
    expected = {"sensitivity": 3 / 5, "ppv": 3 / 4, "error_rate": 3 / 5, "mean_ms": 85}
    expected |= {
        "sd_ms": (20 + 100) / 2 / 2**0.5,
        "pooled_sd_ms": np.std([10, 30, 200, 100], ddof=1),
    }
    assert {key: found[f"t_end_{key}"] for key in expected} == pytest.approx(expected)


def test_qtc_follows_bazett_and_fridericia():
    assert (
        corrected_qt_ms(400, 0.64, "bazett")
        == corrected_qt_ms(400, 0.512, "fridericia")
        == pytest.approx(500)
    )


def test_the_marks_of_qtdb_give_the_known_counts_and_second_opinion(database):
    errors, records, beats = [], [], 0
    for number, file in enumerate(sorted(database("qtdb").glob("*.q1c"))):
        first, second = (wave_marks(file.with_suffix(""), name) for name in ("q1c", "q2c"))
        first = first[np.isfinite(first).all(axis=1)]
        errors.append((nearest_rows(second, second[:, 1], first[:, 1]) - first)[:, [0, 3]])
        records += [number] * len(first)
        beats += len(first)
    found = agreement(np.concatenate(errors), np.array(records))
    assert (beats, found["records"]) == (3542, 103)
    assert (found["t_end_mean_ms"], found["t_end_sd_ms"]) == pytest.approx((5.8, 22.4), abs=0.5)
