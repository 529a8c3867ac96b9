import tracemalloc
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scintrtk_edge.core.gnss.frames import enu_axes, to_ecef
from scintrtk_edge.core.scintillation.records import MULTIPATH, IndexRecord
from scintrtk_edge.core.solution import FIXED, FLOAT, UsedSignals
from scintrtk_host.comparison import recording as recording_module
from scintrtk_host.comparison.activity import Activity
from scintrtk_host.comparison.errors import Tolerance, local_axes
from scintrtk_host.comparison.judging import WRONG_FIX
from scintrtk_host.comparison.recording import Recording
from scintrtk_host.comparison.reference import FIRST_MODEL, MEDIAN, NONE, read_truth, stand_ins, true_point
from scintrtk_host.comparison.residuals import Residuals
from scintrtk_host.comparison.result import assess
from scintrtk_host.comparison.timeline import MAX_SLOTS, Slots
from support.solutions import PLACE_M, START_S, solution, written

TRUTH = true_point(PLACE_M, "truth")


@pytest.fixture
def recorded(request):
    def record(solutions, epochs=0):
        recording = Recording("model")
        request.addfinalizer(recording.close)
        recording.epochs = epochs
        for each in solutions:
            recording.add(each)
        return recording

    return record


def assessed(recording, reference=TRUTH):
    return assess(recording, reference, Tolerance(), (recording.first_s, recording.last_s), START_S)


@given(st.floats(-1.57, 1.57), st.floats(-3.14, 3.14), st.floats(-100, 9000))
def test_local_axes_agree_with_the_engines(latitude, longitude, height_m):
    axes = local_axes(np.array([to_ecef(latitude, longitude, height_m)]))[0]
    assert np.allclose(axes, enu_axes(latitude, longitude), atol=1e-5)


def test_unsolved_epochs_lower_the_fix_rate_and_only_fixes_can_be_wrong(recorded):
    solutions = [
        solution(2, (3.0, 0, 0), FLOAT),
        solution(3, (0.04, 0.04, 0)),
        solution(4, (0, 0.04, 0.09)),
        solution(5, (0, 0, -0.11)),
    ]
    scores = assessed(recorded(solutions, epochs=10)).scores
    assert (scores["fixed_percent"], scores["wrong_fixes"]) == (30, 2)
    assert scores["wrong_percent"] == pytest.approx(200 / 3, abs=1e-3)
    assert (scores["first_fix_s"], scores["first_right_fix_s"]) == (3, 4)
    assert scores["rms_east_m"] == pytest.approx(np.hypot(3, 0.04) / 2, abs=1e-4)
    assert scores["mean_up_m"] == pytest.approx(-0.005, abs=1e-4)
    assert (scores["worst_3d_m"], scores["last_3d_m"]) == pytest.approx((3, 0.11), abs=1e-4)


@pytest.mark.parametrize(("understated", "percent"), [(1, 95.0), (2, 41.8)])
def test_coverage_tells_honest_ellipsoids_from_overconfident_ones(recorded, understated, percent):
    sigma_m = np.array([0.002, 0.01, 0.03])
    errors_m = np.random.default_rng(0).normal(size=(3000, 3)) * sigma_m
    solutions = [solution(n, error_m, sigma_m=sigma_m / understated) for n, error_m in enumerate(errors_m)]
    assert assessed(recorded(solutions)).scores["in_ellipsoid_percent"] == pytest.approx(percent, abs=2)


def test_a_file_without_deviations_has_no_coverage_rather_than_none_inside(recorded):
    scores = assessed(recorded([solution(n, sigma_m=(0, 0, 0)) for n in range(5)])).scores
    assert scores["in_ellipsoid_percent"] is None


def test_a_long_log_needs_no_more_memory_and_keeps_its_one_wrong_fix(monkeypatch):
    monkeypatch.setattr(recording_module, "SAMPLE_ROWS", 500)
    monkeypatch.setattr(recording_module, "_CHUNK_ROWS", 256)
    right, wrong = solution(0), solution(0, (0, 0, 2.0))

    def peak_bytes(count):
        tracemalloc.start()
        with closing(Recording("model")) as recording:
            for number in range(count):
                each = wrong if number == 1001 else right
                each.time_s = START_S + number / 10
                recording.add(each)
            result = assessed(recording)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.scores["wrong_fixes"] == result.timeline.counts[:, WRONG_FIX].sum() == 1
        assert np.nanmax(result.timeline.highest_m) == pytest.approx(2.0, abs=1e-4)
        return peak

    short = peak_bytes(1200)
    assert peak_bytes(12000) < 1.2 * short


@given(st.integers(1, 20000), st.sampled_from([0.05, 0.1, 1.0, 30.0]))
def test_slots_hold_equal_numbers_of_epochs_so_no_stripes_appear(count, interval_s):
    times_s = START_S + interval_s * np.arange(count)
    slots = Slots.covering(times_s[0], times_s[-1], interval_s)
    counts = np.bincount(slots.of(times_s))
    assert slots.number == len(counts) <= MAX_SLOTS
    assert len(set(counts[:-1])) <= 1


def test_a_true_track_is_not_interpolated_across_gaps_or_bends(tmp_path):
    east_m = {0: 0.0, 1: 10.0, 2: 20.0, 30: 50.0, 31: 50.0}
    rows = [solution(s, (east, 0, 0)) for s, east in east_m.items()] + [solution(10, quality=FLOAT)]
    truth = read_truth(written(tmp_path / "truth.pos", rows[::-1]), print)
    found_m = np.linalg.norm(truth.at(START_S + np.array([-1, 0, 1.01, 1.5, 10, 30.5, 31, 32])) - PLACE_M, axis=1)
    assert np.allclose(found_m, [np.nan, 0, 10.1, np.nan, np.nan, 50, 50, np.nan], atol=1e-3, equal_nan=True)


def test_a_moving_rovers_track_is_not_taken_for_scatter(recorded):
    walk = [solution(n, (0.02 * n, 0, 0)) for n in range(100)]
    shifted = [solution(n, (0.02 * n, 0, 0.2 * (n < 7))) for n in range(100)]
    recordings = [recorded(walk), recorded(shifted)]
    first, second = stand_ins(recordings, same_rover=True)
    assert (first.kind, second.kind) == (NONE, FIRST_MODEL)
    assert assessed(recordings[0], first).scores["wrong_fixes"] is None
    assert assessed(recordings[1], second).scores["wrong_fixes"] == 7


def test_a_rover_that_fixed_only_before_it_drove_off_is_not_still(recorded):
    drive = [solution(n) for n in range(30)] + [solution(30 + n, (2.0 * n, 0, 0), FLOAT) for n in range(70)]
    assert stand_ins([recorded(drive)], same_rover=False)[0].kind == NONE


def test_a_long_level_drive_does_not_seem_to_climb(recorded):
    drive = [solution(n) for n in range(101)]
    for n, each in enumerate(drive):
        each.position_m = np.array(to_ecef(-0.4, -0.9 + 1e-4 * n, 430.0))
    recording = recorded(drive)
    highest_m = assessed(recording, stand_ins([recording], same_rover=False)[0]).timeline.highest_m
    assert np.nanmax(highest_m[..., 0]) > 25e3 and np.nanmax(abs(highest_m[..., 2])) < 1


def test_a_model_that_scatters_by_metres_does_not_make_a_still_rover_move(recorded):
    scatter_m = np.random.default_rng(1).normal(size=(100, 3))
    recordings = [recorded([solution(n, size * e) for n, e in enumerate(scatter_m)]) for size in (3.0, 0.003)]
    assert [each.kind for each in stand_ins(recordings, same_rover=True)] == [MEDIAN, MEDIAN]


def test_a_fix_that_the_sample_of_a_long_log_skips_is_still_the_reference(recorded, monkeypatch):
    """As `compare` and `batch` choose it."""
    monkeypatch.setattr("scintrtk_host.comparison.recording.SAMPLE_ROWS", 10)
    recording = recorded([solution(n) if 51 <= n <= 53 else solution(n, (0.4, 0, 0), FLOAT) for n in range(100)])
    scores = assessed(recording, stand_ins([recording], same_rover=True)[0]).scores
    assert (scores["checked_fixes"], scores["wrong_fixes"]) == (3, 0)


def test_one_position_does_not_show_perfect_repeatability(recorded):
    recordings = [recorded([solution(n) for n in range(9)]), recorded([solution(0)]), recorded([])]
    assert [each.kind for each in stand_ins(recordings, same_rover=True)] == [MEDIAN, NONE, NONE]


def test_residuals_fall_in_their_classes_and_show_a_correlation_between_bands():
    residuals, random = Residuals(), np.random.default_rng(2)
    for second in range(1000):
        shared, own = random.normal(size=2)
        each = solution(second, quality=FIXED)
        each.used = UsedSignals(
            ("G01:1C", "G01:2L", "G02:1C"),
            np.radians([12.0, 12.0, 81.0]),
            np.array([35.0, np.nan, 47.0]),
            np.full(3, 0.004),
            np.array([0.01 * shared, 0.01 * shared, 0.002 * own]),
            np.array([1.0, 1.0, np.nan]),
        )
        residuals.add(each)
    phase_m, stated_m, code_m = residuals.by_elevation.rms_m()
    assert phase_m[[2, 16]] == pytest.approx([0.01, 0.002], rel=0.1)
    assert (stated_m[2], code_m[2]) == pytest.approx((0.004, 1.0)) and np.isnan(code_m[16])
    assert residuals.by_cn0.centres[np.isfinite(residuals.by_cn0.rms_m()[0])].tolist() == [35, 47]
    names, correlation = residuals.correlation()
    assert names == ["G01:1C", "G01:2L", "G02:1C"]
    assert correlation[0] == pytest.approx([1, 1, 0], abs=0.1)


def test_low_satellites_lower_bands_and_multipath_do_not_raise_the_plotted_s4():
    def record(signal, s4, elevation_deg=60.0, flags=()):
        each = IndexRecord(START_S, signal)
        each.s4, each.elevation_deg, each.flags = s4, elevation_deg, list(flags)
        return each

    activity = Activity()
    activity.add([record("G01:1C", 0.1), record("G02:1C", 0.2), record("C03:2I", 0.4), record("G01:2L", 0.9)])
    activity.add([record("G04:1C", 0.9, elevation_deg=12), record("G05:1C", 0.9, flags=[MULTIPATH])])
    assert np.ravel(activity.series("s4")).tolist() == [START_S, 0.2, 0.4]
