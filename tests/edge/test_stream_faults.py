"""Slips of senders, wrong dates, event marks, older receivers, and formats that are not ours."""

import base64
import random
import struct

import numpy as np
import pytest

from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.time import DAY_S, WEEK_S, from_calendar, iso
from scintrtk_edge.core.ubx.framing import SFRBX, TIM_TM2
from scintrtk_edge.core.ubx.marks import MAX_MARKS
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_edge.inputs.framing import rtcm_type
from support.frames import START_S, decode, fingerprint, frames_of, msm, only, rawx, record, rtcm_frame, ubx
from support.needs import data

RATES_M_S = {2: -600.0, 5: 100.0, 9: 450.0, 12: -200.0, 20: 700.0}


def ranges_m(t):
    return {sat: 2.2e7 + 1e5 * sat + rate * t for sat, rate in RATES_M_S.items()}


def as_rawx(t, error_s=0):
    return rawx(START_S + t + error_s, [record(sat, code_m=code_m) for sat, code_m in ranges_m(t).items()])


def as_msm(t, error_s=0):
    time_s, ranges = START_S + t + error_s, {sat: (m, m, 0.0) for sat, m in ranges_m(t).items()}
    return msm(1074, time_s, ranges, more=True) + msm(1094, time_s, ranges, more=True) + msm(1114, time_s)


def with_byte(frame, place, change):
    return ubx(frame[2:4], frame[6:place] + bytes([change(frame[place]) & 255]) + frame[place + 1 : -2])


@pytest.mark.parametrize("change", [lambda count: count | 128, lambda count: count + 1, lambda count: 0])
def test_a_wrong_count_in_an_intact_frame_costs_nothing(change):
    frames = [f for f in frames_of("ubx/pygpsdata_testobsnavdata.log") if f[2:4] in (b"\x02\x15", b"\x02\x13")]
    changed = [with_byte(frame, 10 if frame.startswith(SFRBX) else 17, change) for frame in frames]
    items, decoder = decode(b"".join(changed))
    assert fingerprint(items) == fingerprint(decode(b"".join(frames))[0])
    assert (decoder.counts["epochs"], decoder.problems()) == (75, [])


def test_intact_messages_with_unknown_numbers_are_no_damage():
    unknown = [rtcm_frame((number << 4).to_bytes(2) + bytes(300)) for number in (1, 999, 2000, 4095)]
    _, decoder = decode(b"".join([*unknown, as_msm(0), b"\xd3\x00\x20\x3e\x70", as_msm(1)]))
    counts = decoder.counts
    assert (counts["rtcm_999"], counts["epochs"], counts["skipped_bytes"], decoder.problems()) == (1, 2, 5, [])


def test_message_999_of_a_real_receiver_is_no_damage():
    _, decoder = decode(data("shanghai/rover.rtcm3").read_bytes()[:400_000], None, observations=False)
    assert decoder.counts["rtcm_999"] > 100
    assert decoder.counts["damaged_frames"] == 0


@pytest.mark.parametrize("encode", [as_rawx, as_msm])
@pytest.mark.parametrize("error_s", [20, 3600, 3.4 * DAY_S, -3600])
@pytest.mark.parametrize("wrong", [[40], [40, 41, 42, 43, 44], [35, 38, 39]])
def test_misdated_epochs_cost_only_themselves(encode, error_s, wrong):
    items, decoder = decode(b"".join(encode(t, error_s * (t in wrong)) for t in range(50)))
    assert fingerprint(items) == fingerprint(decode(b"".join(encode(t) for t in range(50) if t not in wrong))[0])
    (problem,) = decoder.problems()
    assert f"wrong time tag were skipped: {len(wrong)};" in problem
    assert iso(START_S + wrong[-1] + error_s)[:19] in problem


@pytest.mark.parametrize("encode", [as_rawx, as_msm])
def test_real_gaps_and_a_corrected_date_cost_nothing(encode):
    times = [0, 1, 2, 3, 7, 8, 9, 60, 61, 62, 3000, 3001]
    items, decoder = decode(b"".join(encode(t, 3600 * (t < 3)) for t in times))
    assert [epoch.time_s - START_S for epoch in items] == [3600, 3601, 3602, *times[3:]]
    assert not decoder.problems()


@pytest.mark.parametrize("encode", [as_rawx, as_msm])
@pytest.mark.parametrize("wrong", [1, 3])
def test_first_epochs_dated_ahead_cost_no_later_ones(encode, wrong):
    items, _ = decode(b"".join(encode(t, 20 * (t < wrong)) for t in range(9)))
    assert [epoch.time_s - START_S for epoch in items[wrong:]] == list(range(wrong, 9))


def test_ephemerides_heard_under_a_wrong_date_come_again():
    strings = b"".join(f for f in frames_of("ubx/sanchenso-test.ubx") if f.startswith(SFRBX) and f[6] == 6)
    ephemerides = only(Ephemeris, decode(as_rawx(0, WEEK_S) + strings + as_rawx(1) + strings)[0])
    assert {e.sat for e in ephemerides if abs(e.toe_s - START_S) < DAY_S} == {e.sat for e in ephemerides} != set()


def test_a_date_that_stays_changed_is_believed():
    items, _ = decode(b"".join(as_rawx(t, WEEK_S * (t >= 3)) for t in range(9)))
    assert [epoch.time_s - START_S - WEEK_S for epoch in items[3:]] == [6, 7, 8]


@pytest.mark.parametrize(
    ("name", "start"), [("GMSD7_20121014.rtcm3", "2012-10-13T23:59:44"), ("testglo.rtcm3", "2009-12-18T23:07:00")]
)
def test_glonass_day_settles_a_ten_bit_week(name, start):
    items, decoder = decode(b"".join(frames_of(f"rtcm/{name}")), None)
    first_s = only(Epoch, items)[0].time_s
    assert (iso(first_s)[:19], decoder.is_date_assumed) == (start, False)
    assert all(abs(ephemeris.toe_s - first_s) < DAY_S for ephemeris in only(Ephemeris, items))


def test_beidou_tagged_in_gps_time_spoils_nothing():
    items, decoder = decode(b"".join(frames_of("rtcm/GMSD7_20121014.rtcm3")), None)
    assert ["".join(sorted({name[0] for name in e.signals})) for e in only(Epoch, items)] == ["CGJR"] * 257
    assert decoder.problems() == ["BeiDou time tags were in GPS time, 14 s off, and were corrected"]


def test_beidou_tags_below_zero_at_the_start_of_the_week_are_no_damage():
    frames = [frame for frame in frames_of("stromlo/base.rtcm3") if rtcm_type(frame) == 1127]
    items, decoder = decode(b"".join(frames), from_calendar(2018, 7, 15))
    assert (len(items), decoder.problems()) == (len(frames), [])


def test_a_ten_bit_week_that_nothing_settles_is_reported():
    _, decoder = decode(b"".join(f for f in frames_of("rtcm/GMSD7_20121014.rtcm3") if rtcm_type(f) != 1020), None)
    assert decoder.is_date_assumed
    assert "10-bit GPS week" in decoder.problems()[0]


def test_a_stream_without_glonass_does_not_wait_for_it():
    frames = [frame for frame in frames_of("rtcm/GMSD7_20121014.rtcm3") if rtcm_type(frame) in (1019, 1077)]
    assert len(only(Epoch, StreamDecoder().feed(b"".join(frames[:12])))) == 10


def test_a_stream_with_todays_leap_seconds_does_not_wait_for_glonass_ephemerides():
    frames = [frame for frame in frames_of("rtcm/20221213-010900.rtcm") if rtcm_type(frame) in (1019, 1077, 1087)]
    decoder = StreamDecoder()
    assert len(only(Epoch, decoder.feed(b"".join(frames)))) > 50
    assert len(decoder.flush()) == 1


def test_rxm_raw_and_sfrb_of_an_older_receiver():
    items, _ = decode(data("ubx/ubx_20080526.ubx").read_bytes(), None)
    epochs, ephemerides = only(Epoch, items), only(Ephemeris, items)
    assert (len(epochs), iso(epochs[0].time_s)[:10]) == (242, "2008-05-26")
    assert {e.sat for e in ephemerides} >= {signal[:3] for signal in epochs[0].signals}
    assert all(abs(e.toe_s - epochs[0].time_s) < 7300 for e in ephemerides)
    assert np.array_equal(epochs[0].arc_start_s[:3], epochs[-1].arc_start_s[:3])


def test_rxm_raw_flags_start_arcs():
    def raw(t, quality, flags):
        measurement = struct.pack("<ddfBbbB", 1.2e8, 2.2e7, 0, 5, quality, 45, flags)
        return ubx(b"\x02\x10", struct.pack("<iHBx", 1000 * t, 1481, 1) + measurement)

    steps = [(7, 0), (7, 0), (7, 1), (7, 0), (7, 2), (7, 2), (4, 0), (7, 0)]
    epochs, _ = decode(b"".join(raw(t, *step) for t, step in enumerate(steps)))
    assert [epoch.arc_start_s[0] - 1481 * WEEK_S for epoch in epochs] == [0, 0, 2, 2, 4, 4, 4, 7]
    assert [epoch.half_cycle_open[0] for epoch in epochs] == [0, 0, 0, 0, 1, 1, 0, 0]
    assert np.isnan(epochs[6].phase_m[0])


def tim_tm2(count, time_s, flags=0xC8):
    week, of_week_s = divmod(time_s, WEEK_S)
    return ubx(TIM_TM2[2:], struct.pack("<BBHHHII12x", 0, flags, count, int(week), 0, int(of_week_s * 1000), 250_000))


@pytest.mark.parametrize(("flags", "behind_s"), [(0xC0, 0), (0xC8, 0), (0xF0, 18), (0xC8, 1356 * WEEK_S + 14)])
def test_a_mark_is_in_gps_time_whatever_the_time_base(flags, behind_s):
    _, decoder = decode(as_rawx(0) + tim_tm2(1, START_S + 0.5 - behind_s, flags))
    assert [mark.time_s - START_S for mark in decoder.marks] == pytest.approx([0.50025], abs=1e-6)


def test_each_rising_edge_is_one_mark_and_those_without_a_time_are_counted():
    falling = 0x4C
    edges = [(7, -90, falling), (8, 1, 0xC8), (8, 1, falling), (9, 2, falling), (12, 3, 0xC8), (13, 4, 0x88)]
    _, decoder = decode(as_rawx(0) + b"".join(tim_tm2(count, START_S + t, flags) for count, t, flags in edges))
    assert [round(mark.time_s - START_S) for mark in decoder.marks] == [1, 2, 3]
    assert "marks without a time: 3" in decoder.problems()[0]


def test_marks_that_nobody_takes_are_not_hoarded():
    _, decoder = decode(b"".join(tim_tm2(k, START_S + k) for k in range(MAX_MARKS + 9)))
    assert (len(decoder.marks), round(decoder.marks[0].time_s - START_S)) == (MAX_MARKS, 9)


def test_marks_of_a_real_receiver():
    _, decoder = decode(b"".join(frames_of("galway-static/rover.ubx")), None, observations=False)
    after_s = [mark.time_s - from_calendar(2018, 10, 4, 12, 39) for mark in decoder.marks]
    assert after_s == pytest.approx([26.146395, 28.120539, 30.157356], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "model"),
    [("ubx/COM6___9600_250916_020025_blockz.ubx", "u-blox ZED-F9P"), ("rtcm/sept.rtcm", "SEPT POLARX5")],
)
def test_the_receiver_names_itself(name, model):
    identity = decode(b"".join(frames_of(name)), None, observations=False)[1].identity
    assert identity.model == model
    assert identity.firmware


def test_each_ephemeris_has_its_own_time_of_sending():
    decoder, late_s = StreamDecoder(observations=False), []
    for frame in frames_of("ubx/jammertest-2024-09-12.ubx"):
        late_s += [decoder.near_time_s - e.sent_s for e in only(Ephemeris, decoder.feed(frame)) if e.sat == "E08"]
    assert len(late_s) > 1
    assert max(late_s) < 120


def trimble(kind):
    bodies = [bytes([0, kind, 60]) + random.Random(k).randbytes(60) for k in range(9)]
    return b"".join(b"\x02" + body + bytes([sum(body) & 255, 3]) for body in bodies)


BINARY = b"".join(as_rawx(t) for t in range(20))
CORRECTIONS = b"".join(as_msm(t) for t in range(20))
NOISE = random.Random(1).randbytes(9000)
OTHER_FORMATS = {
    "gpsd": (b'{"class":"VERSION","release":"3.22"}\n' + BINARY.hex().encode(), "gpspipe -R"),
    "hex": (BINARY.hex().encode(), "hexadecimal"),
    "spaced hex": (CORRECTIONS.hex(" ").upper().encode(), "hexadecimal"),
    "xxd": (BINARY.hex(" ", 2).encode(), "hexadecimal"),
    "base64": (base64.encodebytes(BINARY), "Base64"),
    "repr": (repr(BINARY).encode(), "printout"),
    "utf-8": (BINARY.decode("utf-8", "replace").encode(), "saved as text"),
    "latin-1": (CORRECTIONS.decode("latin-1").encode(), "saved as text"),
    "utf-16": (BINARY.decode("cp437").encode("utf-16"), "saved as text"),
    "cmr": (trimble(0x93), "CMR"),
    "cmr+": (b"ICY 200 OK\r\n" + trimble(0x94)[7:], "CMR"),
    "rt17": (trimble(0x57), "RT17"),
    "rtcm 2": (bytes(64 | value & 63 for value in NOISE), "RTCM 2"),
    "novatel": (b"".join(b"\xaa\x44\x12" + NOISE[k : k + 99] for k in range(0, 900, 99)), "NovAtel"),
    "source table": (b"SOURCETABLE 200 OK\r\n\r\nSTR;A;B;RTCM 3.2;\r\n", "source table"),
    "prose": (b"Some notes about the survey.\n" * 9, "text that is not RINEX"),
    "spoilt nmea": (b"$GPGSV,3,1,11,10,63,37,17,07,61,98,15,05,59,29,20,08,54,57,30*00\r\n" * 9, "no UBX"),
    "noise": (NOISE, "no UBX, RTCM 3 or NMEA frames"),
}


@pytest.mark.parametrize("kind", OTHER_FORMATS)
def test_other_formats_are_named_as_they_arrive(kind):
    stream, name = OTHER_FORMATS[kind]
    decoder = StreamDecoder(START_S)
    for start in range(0, len(stream), 100):
        assert decoder.feed(stream[start : start + 100]) == []
    assert name in decoder.problems()[0]


def test_a_caster_that_changes_to_cmr_is_named():
    assert "part of the data is Trimble's CMR" in decode(CORRECTIONS + trimble(0x93) * 20)[1].problems()[0]
