import math
import time

import numpy as np
import pytest

from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.gnss.time import DAY_S, WEEK_S, from_calendar
from scintrtk_edge.inputs.decoder import StreamDecoder
from support.frames import (
    L1_CYCLE_M,
    START_S,
    decode,
    epochs_of,
    fingerprint,
    frames_of,
    legacy,
    msm,
    only,
    rtcm,
    station_position,
)

WEEK_END_S = 2301.0 * WEEK_S


def instant(time_s, numbers=(1077, 1087, 1127), glonass_error_s=0):
    return [
        msm(number, time_s + glonass_error_s * (number // 10 == 108), more=number != numbers[-1]) for number in numbers
    ]


def outline(epochs, start_s=START_S):
    return [(round(e.time_s - start_s, 3), "".join(name[0] for name in e.signals)) for e in epochs]


def test_epoch_is_delivered_with_its_last_message():
    decoder = StreamDecoder(START_S)
    assert [outline(decoder.feed(frame)) for frame in instant(START_S)] == [[], [], [(0, "CGR")]]


def test_last_message_of_an_unused_system_still_ends_the_epoch():
    assert outline(StreamDecoder(START_S).feed(b"".join(instant(START_S, (1077, 1107))))) == [(0, "G")]


def test_lost_messages_cost_only_their_own_systems():
    first, second, third, fourth = (instant(START_S + t) for t in range(4))
    stream = b"".join([*first[:2], second[0], third[1], *fourth[1:]])
    assert outline(epochs_of(stream)) == [(0, "GR"), (1, "G"), (2, "R"), (3, "CR")]


def test_regular_losses_are_not_taken_for_stale_leap_seconds():
    frames = instant(START_S, (1077, 1087))
    frames += [instant(START_S + t, (1077, 1087))[1 - t % 2] for t in range(1, 11)]
    assert outline(epochs_of(b"".join(frames)))[1:] == [(t, "RG"[t % 2]) for t in range(1, 11)]


@pytest.mark.parametrize("numbers", [(1077, 1087), (1087, 1077), (1077, 1087, 1127)])
@pytest.mark.parametrize(("error_s", "step_s"), [(1, 1), (-1, 1), (2, 0.2), (18, 1), (1, 30)])
def test_stale_leap_seconds_neither_split_epochs_nor_mistime_glonass(numbers, error_s, step_s):
    stream = b"".join(frame for k in range(20) for frame in instant(START_S + k * step_s, numbers, error_s))
    items, decoder = decode(stream)
    assert [time_s for time_s, _ in outline(items)] == pytest.approx([k * step_s for k in range(20)])
    assert all("G05:1C" in epoch.signals for epoch in items)
    assert len(items[-1].signals) == len(numbers)
    assert f"{error_s:+d} s off" in decoder.problems()[0]


def test_sender_that_marks_every_message_as_last_gives_whole_epochs_once_learnt():
    stream = b"".join(msm(number, START_S + t) for t in range(9) for number in (1074, 1094, 1124))
    assert outline(StreamDecoder(START_S).feed(stream))[1:] == [(t, "CEG") for t in range(1, 9)]


@pytest.mark.parametrize("edge_s", [WEEK_END_S, WEEK_END_S + 14, WEEK_END_S - 10782, START_S + 7200])
@pytest.mark.parametrize("hint_error_s", [-0.99 * DAY_S, 0.99 * DAY_S])
def test_times_run_on_across_week_ends_moscow_midnight_and_noon(edge_s, hint_error_s):
    modern = [frame for t in range(-2, 3) for frame in instant(edge_s + t, (1087, 1127, 1077))]
    old = [f for t in range(-2, 3) for f in (legacy(1012, edge_s + t, more=True), legacy(1004, edge_s + t))]
    for frames, systems in ((modern, "CGR"), (old, "GR")):
        found = outline(epochs_of(b"".join(frames), edge_s + hint_error_s), edge_s)
        assert found == [(t, systems) for t in range(-2, 3)]


def test_time_follows_the_stream_for_weeks():
    times_s = [START_S + day * DAY_S for day in range(30)]
    assert [epoch.time_s for epoch in epochs_of(b"".join(msm(1074, t) for t in times_s))] == times_s


def test_glonass_alone_is_dated_by_its_day_field():
    epochs = epochs_of(b"".join(msm(1087, START_S + t) for t in range(12)), START_S - 0.9 * DAY_S)
    assert outline(epochs) == [(t, "R") for t in range(12)]


def test_observations_wait_for_the_date():
    decoder = StreamDecoder()
    assert decoder.feed(b"".join(instant(START_S))) == []
    assert "no week number" in decoder.problems()[0]
    decoder.near_time_s = START_S + 5
    assert outline(decoder.feed(b"")) == [(0, "CGR")]


@pytest.mark.parametrize("host_s", [0.0, 4e9])
def test_week_comes_from_the_streams_ephemerides_not_the_host(host_s, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: host_s)
    items, _ = decode(b"".join(frames_of("stromlo/rover.rtcm3")), None)
    epochs = only(Epoch, items)
    assert [epoch.time_s - from_calendar(2018, 7, 14, 23, 50, 9) for epoch in epochs] == list(range(1134))
    healthy = [e for e in only(Ephemeris, items) if e.healthy and e.sat[0] in "GJ"]
    assert all(abs(e.toe_s - epochs[0].time_s) < DAY_S for e in healthy)


def test_date_that_contradicts_the_streams_ephemerides_is_reported():
    stream = b"".join(frames_of("rtcm/20221213-010900.rtcm"))
    assert not decode(stream, from_calendar(2022, 12, 13))[1].problems()
    assert "another date" in decode(stream, from_calendar(2022, 12, 20))[1].problems()[0]


def test_half_cycle_bit_is_not_a_slip_each_epoch():
    epochs = epochs_of(b"".join(msm(1077, START_S + t, half_cycle=t < 30) for t in range(32)))
    assert [epoch.half_cycle_open[0] for epoch in epochs] == [1] * 30 + [0] * 2
    assert len({epoch.arc_start_s[0] for epoch in epochs[:30]}) == 1
    assert epochs[30].arc_start_s[0] == epochs[31].arc_start_s[0] == START_S + 30


def test_coarse_lock_time_is_compared_with_the_outage():
    steps = [(0, 10), (1, 10), (9, 10), (60, 11), (61, 5)]  # at least 16.384, 32.768 and 0.512 s
    epochs = epochs_of(b"".join(msm(1074, START_S + t, lock=lock) for t, lock in steps))
    assert [e.arc_start_s[0] - START_S for e in epochs] == pytest.approx([-16.384] * 3 + [27.232, 60.488], abs=1e-6)


def test_msm4_takes_glonass_channels_from_the_rover():
    channels = {}
    decoder = StreamDecoder(START_S, channels)
    (before,) = decoder.feed(b"".join(instant(START_S, (1074, 1084))))
    assert math.isnan(before.frequency_hz[1])
    assert "channel" in decoder.problems()[0]
    channels["R05"] = -3
    (after,) = decoder.feed(b"".join(instant(START_S + 1, (1074, 1084))))
    assert after.frequency_hz[1] == 1602e6 - 3 * 0.5625e6
    assert not decoder.problems()


def test_msm3_is_named_as_the_reason_for_no_epochs():
    items, decoder = decode(b"".join(instant(START_S, (1073, 1083))))
    assert not items
    assert "RTCM 1073, 1083 cannot be used: MSM1 to MSM3" in decoder.problems()[1]


def test_legacy_phase_is_continuous_through_its_rollover():
    leads_m = np.arange(100, 700, 20.0)
    wrap_m = 1500 * L1_CYCLE_M
    sent_m = (leads_m + wrap_m / 2) % wrap_m - wrap_m / 2
    epochs = epochs_of(b"".join(legacy(1004, START_S + t, lead_m) for t, lead_m in enumerate(sent_m)))
    assert [epoch.phase_m[0] - epoch.code_m[0] for epoch in epochs] == pytest.approx(leads_m, abs=0.001)
    assert len({epoch.arc_start_s[0] for epoch in epochs}) == 1


def test_msm_is_preferred_to_legacy_and_a_change_of_family_ends_the_arc():
    both = [f for t in range(3) for f in (legacy(1004, START_S + t, more=True), msm(1074, START_S + t))]
    epochs = epochs_of(b"".join([*both, legacy(1004, START_S + 3), legacy(1004, START_S + 9)]))
    assert outline(epochs) == [(0, "G"), (1, "G"), (2, "G"), (9, "G")]
    assert [epoch.code_m[0] == pytest.approx(2.2e7, abs=0.1) for epoch in epochs] == [True, True, True, False]
    assert epochs[3].arc_start_s[0] == START_S + 9


@pytest.mark.parametrize("sign", [1, -1])
def test_doppler_is_positive_when_approaching_whichever_sign_is_sent(sign):
    rates = {1: -600.0, 2: 100.0, 3: 450.0}
    frames = [
        msm(1077, START_S + t, {sat: (2.2e7 + rate * t, 2.2e7 + rate * t, sign * rate) for sat, rate in rates.items()})
        for t in range(2)
    ]
    assert epochs_of(b"".join(frames))[1].doppler_hz * L1_CYCLE_M == pytest.approx([600, -100, -450])


def test_station_switch_withdraws_the_position_and_ends_every_arc():
    here, there = (4e6, -1e6, 4.8e6), (4.1e6, -1e6, 4.7e6)
    stream = station_position(here, 1) + msm(1077, START_S, station=1, more=True) + station_position(here, 1)
    stream += msm(1077, START_S, station=2) + station_position(there, 2)
    old_site, old, withdrawn, new, new_site = decode(stream)[0]
    assert [(s.name, s.marker_m) for s in (old_site, withdrawn, new_site)] == [("1", here), ("2", None), ("2", there)]
    assert old.arc_start_s[0] != new.arc_start_s[0]


def test_position_with_another_station_number_than_the_observations_splits_no_epoch():
    first, *rest = instant(START_S)
    items, _ = decode(b"".join([first, station_position((4e6, 1e6, 4.8e6), 7), *rest]))
    assert outline(only(Epoch, items)) == [(0, "CGR")]


@pytest.mark.parametrize(
    ("sent", "name"), [(b"TRM59800.00 SCIS", "TRM59800.00     SCIS"), (b"ANN_MB\n\0", "ANN_MB          NONE")]
)
def test_antenna_name_gets_the_columns_of_antex(sent, name):
    frame = rtcm((1007, 12), (0, 12), (len(sent), 8), *[(value, 8) for value in sent], (0, 8))
    site = decode(station_position((4e6, 1e6, 4.8e6)) + frame)[0][-1]
    assert (site.antenna, site.marker_m) == (name, (4e6, 1e6, 4.8e6))


@pytest.mark.parametrize("name", ["rtcm/20221213-010900.rtcm", "galway-static/base.ubx"])
def test_scan_without_observations_finds_the_same_ephemerides_and_sites(name):
    stream = b"".join(frames_of(name))
    scanned, decoder = decode(stream, None, observations=False)
    items, _ = decode(stream, None)
    assert only(Site, scanned)
    assert fingerprint(scanned) == fingerprint([item for item in items if not isinstance(item, Epoch)])
    assert decoder.near_time_s == pytest.approx(only(Epoch, items)[-1].time_s, abs=0.1)
