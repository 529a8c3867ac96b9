import math

import numpy as np
import pytest
from pyubx2 import UBXReader
from pyubx2.ubxtypes_decodes import SIGID

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.time import WEEK_S
from scintrtk_edge.core.ubx.decoder import UbxDecoder
from scintrtk_edge.core.ubx.framing import RAWX
from support.frames import L1_CYCLE_M, START_S, frames_of, rawx, record, ubx

LETTERS = {0: "G", 2: "E", 3: "C", 5: "J", 6: "R"}
BANDS = {"L1": "1", "E1": "1", "B1C": "1", "B1I": "2", "L2": "2", "B2I": "7", "E5B": "7", "E6": "6", "B3": "6"}
BANDS |= {"L5": "5", "E5A": "5", "B2A": "5"}


def track(*steps):
    """The epochs of one signal, from (seconds, record fields) pairs; None leaves the signal out."""
    frames = [rawx(START_S + t, [record(9), *([] if fields is None else [record(5, **fields)])]) for t, fields in steps]
    return UbxDecoder().feed(b"".join(frames))


def arc_starts(*steps):
    return [round(e.arc_start_s[0] - START_S, 3) for e in track(*steps) if "G05:1C" in e.signals]


@pytest.mark.parametrize(
    "name", ["ubx/gnss_1730.ubx", "ubx/COM6___9600_250916_020025_blockz.ubx", "ubx/ublox-neo-m8t.log"]
)
def test_every_field_equals_pyubx2(name):
    frames = [frame for frame in frames_of(name) if frame.startswith(RAWX)][::10]
    assert frames
    for frame in frames:
        (epoch,), message = UbxDecoder().feed(frame), UBXReader.parse(frame)
        assert epoch.time_s == message.week * WEEK_S + message.rcvTow
        assert list(epoch.signals) == sorted(epoch.signals)
        rows = {(signal[:3], signal[4]): row for row, signal in enumerate(epoch.signals)}
        for k in range(1, message.numMeas + 1):
            sent = {key[:-3]: value for key, value in vars(message).items() if key.endswith(f"_{k:02d}")}
            if sent["gnssId"] not in LETTERS or sent["svId"] == 255:
                continue
            label = SIGID[sent["gnssId"], sent["sigId"]].upper().replace("_", "")
            band = next(band for start, band in BANDS.items() if label.startswith(start))
            row = rows.pop((f"{LETTERS[sent['gnssId']]}{sent['svId']:02d}", band))
            assert epoch.code_m[row] == sent["prMes"]
            assert (epoch.doppler_hz[row], epoch.cn0_dbhz[row]) == (sent["doMes"], sent["cno"])
            assert epoch.half_cycle_open[row] == 1 - sent["halfCyc"]
            if not sent["cpValid"] or sent["cpStd"] == 15:
                assert math.isnan(epoch.phase_m[row])
                continue
            shift = 0.5 * (sent["gnssId"] == 3 and not 5 < sent["svId"] < 59)
            cycles = epoch.phase_m[row] * epoch.frequency_hz[row] / LIGHT_M_S
            assert cycles == pytest.approx(sent["cpMes"] + shift, abs=1e-6)
            assert epoch.time_s - epoch.arc_start_s[row] == pytest.approx(sent["locktime"] / 1000, abs=1e-6)
        assert not rows


def test_missed_epochs_with_lock_running_are_one_arc():
    assert arc_starts((0, {"lock_s": 5}), (1, None), (30, {"lock_s": 35}), (90, {}), (91, {})) == [-5] * 4


def test_lock_time_that_falls_starts_an_arc():
    assert arc_starts((0, {}), (1, {"lock_s": 0.4}), (2, {"lock_s": 1.4})) == [-64.5, 0.6, 0.6]


def test_lock_time_that_rises_but_is_shorter_than_the_gap_starts_an_arc():
    assert arc_starts((0, {"lock_s": 2}), (10, None), (20, {"lock_s": 8})) == [-2, 12]


def test_saturated_lock_time_does_not_vouch_for_a_longer_gap():
    assert arc_starts((0, {}), (100, {})) == [-64.5, 35.5]


def test_half_cycle_subtraction_on_a_skipped_epoch_still_shows_later():
    shifted = {"status": 15, "cycles": 1.2e8 - 0.5}
    assert arc_starts((0, {"lock_s": 9}), (1, {"lock_s": 10, **shifted}), (2, {"lock_s": 11, **shifted})) == [-9, 1, 1]


def test_open_half_cycle_is_one_arc_until_it_is_resolved():
    steps = [(t, {"status": 3 if t < 3 else 7}) for t in range(5)]
    assert arc_starts(*steps) == [-64.5] * 3 + [3, 3]
    assert [epoch.half_cycle_open[0] for epoch in track(*steps)] == [1, 1, 1, 0, 0]


def test_phase_with_the_invalid_sigma_is_dropped_and_ends_the_arc():
    steps = (0, {}), (1, {"sigma": 15}), (2, {"sigma": 14})
    assert [math.isnan(epoch.phase_m[0]) for epoch in track(*steps)] == [False, True, False]
    assert arc_starts(*steps) == [-64.5, -64.5, 2]


def test_delivered_epochs_are_not_changed_by_later_slips():
    first, second = track((0, {}), (1, {"lock_s": 0}))
    assert (first.arc_start_s[0], second.arc_start_s[0]) == (START_S - 64.5, START_S + 1)


def test_time_running_backwards_ends_every_arc():
    assert arc_starts((100, {}), (50, {}), (51, {})) == [35.5, 50, 50]


@pytest.mark.parametrize("fields", [{"status": 1}, {"cycles": -0.5}, {"cycles": 0}, {"cycles": math.inf}])
def test_placeholders_are_not_taken_for_phase(fields):
    (epoch,) = track((0, fields))
    assert math.isnan(epoch.phase_m[0])
    assert (epoch.code_m[0], epoch.phase_m[1]) == (2.2e7, pytest.approx(1.2e8 * L1_CYCLE_M))


def test_unknown_satellites_are_left_out_and_repeats_kept_once():
    records = [record(255, gnss=6), record(133, gnss=1), record(4, gnss=6, slot=0), record(7), record(7), record(0)]
    (epoch,) = UbxDecoder().feed(rawx(START_S, records))
    assert epoch.signals == ("G07:1C", "R04:1C")
    assert np.array_equal(epoch.frequency_hz, [1575.42e6, 1602e6 - 7 * 0.5625e6])


def test_version_zero_has_no_signal_id():
    assert UbxDecoder().feed(rawx(START_S, [record(7, signal=3)], version=0))[0].signals == ("G07:1C",)


def test_polls_cold_starts_and_repeated_frames_give_no_epoch():
    good = rawx(START_S, [record(7)])
    stream = ubx(b"\x02\x15", b"") + rawx(12.0, [record(7)]) + rawx(START_S - 1, []) + good + good
    assert [epoch.time_s for epoch in UbxDecoder().feed(stream)] == [START_S]
