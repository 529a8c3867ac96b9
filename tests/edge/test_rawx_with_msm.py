import random

import numpy as np
import pytest

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.ubx.framing import RAWX
from scintrtk_edge.inputs.decoder import StreamDecoder
from support.frames import (
    L1_CYCLE_M,
    START_S,
    decode,
    epochs_of,
    fingerprint,
    frames_of,
    msm,
    only,
    rawx,
    record,
    station_position,
)

RATES_M_S = {1: -700.0, 2: 50.0, 3: 300.0, 4: 650.0, 5: -200.0}
CLOCK_S = -0.0078125


def range_m(sat, t):
    return 2.1e7 + 4e5 * sat + RATES_M_S[sat] * t


def raw(t, slip=0, lock_s=64.5):
    records = []
    for sat, rate_m_s in RATES_M_S.items():
        code_m = range_m(sat, t) + CLOCK_S * LIGHT_M_S
        cycles, doppler_hz = code_m / L1_CYCLE_M + slip, -rate_m_s / L1_CYCLE_M
        records.append(record(sat, code_m=code_m, cycles=cycles, doppler_hz=doppler_hz, lock_s=lock_s))
    return rawx(START_S + t + CLOCK_S, records)


def corrections(t, slip=0, lock=500, apart_m=0.0):
    ranges = {
        sat: (range_m(sat, t) + apart_m * sat, range_m(sat, t) + (7 * sat + slip) * L1_CYCLE_M, rate_m_s)
        for sat, rate_m_s in RATES_M_S.items()
    }
    return msm(1077, START_S + t, ranges, lock=lock)


def seconds(epochs):
    return [round(epoch.time_s - START_S) for epoch in epochs]


@pytest.mark.parametrize("order", [1, -1])
def test_either_source_fills_in_for_the_other_on_one_arc(order):
    sources = ["both", "both", "msm", "rawx", "msm", "msm", "both", "rawx"]
    pairs = [[raw(t) * (s != "msm"), corrections(t) * (s != "rawx")][::order] for t, s in enumerate(sources)]
    epochs = epochs_of(b"".join(frame for pair in pairs for frame in pair))
    assert seconds(epochs) == list(range(8))
    for epoch in epochs[1:]:
        assert epoch.phase_m == pytest.approx(epoch.code_m, abs=0.001, rel=0)
        assert epoch.time_s % 1 == pytest.approx(1 + CLOCK_S, abs=1e-6)
        assert np.array_equal(epoch.arc_start_s, epochs[1].arc_start_s)


def test_epochs_are_delivered_without_waiting_for_the_other_source():
    decoder = StreamDecoder()
    frames = [raw(0), corrections(0), corrections(1), raw(2), corrections(2)]
    assert [seconds(decoder.feed(frame)) for frame in frames] == [[0], [], [1], [2], []]


def test_slip_seen_only_in_msm_is_not_hidden():
    stream = raw(0) + corrections(0) + corrections(1, slip=3, lock=150) + raw(2, slip=3, lock_s=1.4)
    before, during, after = epochs_of(stream)
    assert before.arc_start_s[0] not in (during.arc_start_s[0], after.arc_start_s[0])


def test_slip_seen_only_in_rawx_does_not_bring_back_the_old_arc():
    stream = raw(0) + corrections(0) + raw(1, slip=3, lock_s=0.4) + corrections(2) + raw(3, slip=3, lock_s=2.4)
    before, slipped, filled, after = epochs_of(stream)
    assert before.arc_start_s[0] != slipped.arc_start_s[0] == filled.arc_start_s[0] == after.arc_start_s[0]
    assert np.isnan(filled.phase_m).all()


def test_msm_carries_on_when_rawx_stops_for_good():
    epochs = epochs_of(raw(0) + b"".join(corrections(t) for t in range(100)))
    assert seconds(epochs) == list(range(100))
    assert epochs[-1].arc_start_s[0] == epochs[0].arc_start_s[0]


@pytest.mark.parametrize("lateness_s", [0, 2])
def test_another_stations_rtcm_in_a_rover_log_is_left_out(lateness_s):
    rover = [raw(t) * (t != 6 and not 10 < t < 30) for t in range(33)]
    base = [corrections(t - lateness_s, apart_m=40) for t in range(33)]
    stream = b"".join(a + b for a, b in zip(rover, base, strict=True)) + station_position((4e6, 1e6, 4.8e6))
    items, decoder = decode(stream)
    assert fingerprint(items) == fingerprint(epochs_of(b"".join(rover)))
    assert not only(Site, items)
    assert "another receiver" in decoder.problems()[0]


def test_base_keeps_its_position_if_its_msm_code_is_merely_smoothed():
    items, _ = decode(raw(0) + corrections(0, apart_m=0.4) + station_position((4e6, 1e6, 4.8e6)))
    assert [type(item) for item in items] == [Epoch, Site]


def test_rover_log_that_opens_with_another_stations_rtcm_does_not_start_at_that_station():
    stream = corrections(0, apart_m=0.4) + raw(1) + corrections(1, apart_m=0.4) + raw(2)
    assert fingerprint(epochs_of(stream, None)) == fingerprint(epochs_of(raw(1) + raw(2)))


def test_real_msm_stands_in_for_removed_rawx_within_a_millimetre():
    frames = frames_of("ubx/base-20181015-1654.ubx")[:30000]
    choice = random.Random(1)
    kept = [f for k, f in enumerate(frames) if k < 50 or not f.startswith(RAWX) or choice.random() < 0.5]
    whole = epochs_of(b"".join(f for f in frames if f.startswith(RAWX)))
    items, decoder = decode(b"".join(kept), None)
    assert decoder.counts["filled_epochs"] > 0.4 * len(whole)
    errors_m, true_arcs = {}, set()
    for true, merged in zip(whole, only(Epoch, items), strict=True):
        rows = [true.signals.index(name) for name in merged.signals]
        rate_m_s = -true.doppler_hz[rows] * LIGHT_M_S / true.frequency_hz[rows]
        clock_m = np.nanmedian(merged.code_m - true.code_m[rows])
        error_m = merged.phase_m - true.phase_m[rows] - rate_m_s * (merged.time_s - true.time_s - clock_m / LIGHT_M_S)
        error_m -= np.nanmedian(error_m)
        for k in np.flatnonzero(np.isfinite(error_m)):
            errors_m.setdefault((merged.signals[k], merged.arc_start_s[k]), []).append(error_m[k])
            true_arcs.add((merged.signals[k], true.arc_start_s[rows[k]]))
    assert max(np.ptp(along_arc) for along_arc in errors_m.values()) < 0.001
    assert len(errors_m) < 1.2 * len(true_arcs)
