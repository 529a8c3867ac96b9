"""Navigation messages and orbit models against RTKLIB, which decodes the same bytes by itself."""

import math
import random
import struct

import numpy as np
import pyrtklib5 as rtklib
import pytest

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.ephemeris import MODERN_MESSAGES, Ephemeris, GlonassEphemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Klobuchar, Navigation
from scintrtk_edge.core.gnss.orbits import Orbits
from scintrtk_edge.core.gnss.signals import is_beidou_geo
from scintrtk_edge.core.gnss.time import DAY_S, WEEK_S, from_calendar
from scintrtk_edge.core.ubx import layouts
from scintrtk_edge.core.ubx.decoder import UbxDecoder
from scintrtk_edge.core.ubx.framing import RAWX, SFRBX
from scintrtk_edge.inputs.framing import rtcm_type
from support.frames import decode, fingerprint, frames_of, only, ubx

CITY = "ubx/COM6___9600_250916_020025_blockz.ubx"
THREE_BANDS = "ubx/gnss_1730.ubx"
GPS_START_UNIX_S = 315964800


def navigation_frames(name):
    """With one RAWX for the time."""
    frames = frames_of(name)
    first_rawx = [frame for frame in frames if frame.startswith(RAWX)][:1]
    return first_rawx + [f for f in frames if f.startswith(SFRBX) or (f[0] == 0xD3 and rtcm_type(f) < 1070)]


def older(items):
    return [e for e in only(Ephemeris, items) if e.message not in MODERN_MESSAGES]


def rtklib_state(ephemeris, age_s):
    position, clock, variance = rtklib.Arr1Ddouble(6), rtklib.Arr1Ddouble(2), rtklib.Arr1Ddouble(1)
    model = rtklib.geph2pos if isinstance(ephemeris, rtklib.geph_t) else rtklib.eph2pos
    model(rtklib.timeadd(ephemeris.toe, age_s), ephemeris, position, clock, variance)
    return [position[0], position[1], position[2], clock[0] * LIGHT_M_S]


def rtklib_ephemerides(frames):
    """Each is valid only until the next is asked for."""
    if frames[0][0] == 0xD3:
        reader, step = rtklib.rtcm_t(), rtklib.input_rtcm3
        rtklib.init_rtcm(reader)
    else:
        reader, step = rtklib.raw_t(), rtklib.input_ubx
        rtklib.init_raw(reader, rtklib.STRFMT_UBX)
    sats = [f"{system}{number:02d}" for system in "GECJR" for number in range(1, 64)]
    names = {rtklib.satid2no(sat): sat for sat in sats}
    for value in b"".join(frames):
        if step(reader, value) == 2 and (sat := names.get(reader.ephsat)):
            if sat[0] == "R":
                yield sat, reader.nav.geph[int(sat[1:]) - 1]
            else:
                yield sat, reader.nav.eph[reader.ephsat - 1 + rtklib.MAXSAT * reader.ephset]


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        (CITY, {"G", "J", "E", "C", "R"}),
        (THREE_BANDS, {"G", "E", "C"}),
        ("galway-walk/rover.ubx", {"G", "R"}),
        ("rtcm/20221213-010900.rtcm", {"G", "J", "E", "C", "geo", "R"}),
        ("rtcm/eph.rtcm", {"G", "J", "E", "C", "geo", "R"}),
    ],
)
def test_positions_clocks_and_delays_equal_rtklibs(name, kinds):
    frames = navigation_frames(name)
    ours = older(decode(b"".join(frames), None)[0])
    compared = set()
    for sat, theirs in rtklib_ephemerides(frames):
        # For RTCM, RTKLIB takes the date from the host, so only the time of day can be compared.
        period_s = DAY_S if frames[0][0] == 0xD3 else math.inf
        same = [e for e in ours if e.sat == sat and (theirs.toe.time - GPS_START_UNIX_S - e.toe_s) % period_s == 0]
        assert same, sat
        mine = min(same, key=lambda e: abs(e.state(e.toe_s, 1e4)[3] - rtklib_state(theirs, 1e4)[3]))  # I/ or F/NAV
        for age_s in (-0.9 * mine.reach_s, 0.0, 123.456, 0.9 * mine.reach_s):
            assert mine.state(mine.toe_s, age_s) == pytest.approx(rtklib_state(theirs, age_s), abs=1e-3, rel=0)
        if sat[0] == "R":
            assert (mine.channel, mine.age_days) == (theirs.frq, theirs.age)
            assert (mine.sent_s - mine.toe_s) % DAY_S == (theirs.tof.time - theirs.toe.time) % DAY_S
            assert (mine.accuracy_index, mine.band_delay_s) == (theirs.sva, theirs.dtaun)
            assert mine.status_bits in (theirs.flags, theirs.flags & 127)  # RTKLIB fills in a blank M
        else:
            is_inav = sat[0] == "E" and not theirs.code & 2
            assert mine.group_delay_s == pytest.approx(theirs.tgd[int(is_inav)], abs=1e-15)
            if is_inav or sat[0] == "C":
                assert mine.other_group_delay_s == pytest.approx(theirs.tgd[int(not is_inav)], abs=1e-15)
            assert (mine.health_bits, mine.accuracy_index) == (theirs.svh, theirs.sva)
            assert (mine.message == "INAV") == is_inav
            assert sat[0] == "C" or (mine.issue, mine.clock_issue) == (theirs.iode, theirs.iodc)
        assert sat[0] == "J" or mine.healthy == (theirs.svh & (9 if sat[0] == "R" else -1) == 0 and theirs.sva != 255)
        compared.add("geo" if is_beidou_geo(sat) else sat[0])
    assert compared == kinds


def d2_frames(seed):
    """Subframe 1 of a geostationary satellite, with random values in all fields that are free."""
    choice = random.Random(seed)
    fixed = {"week": 1000, "toc": 900, "toe": 900, "sqrt_a": 6493 << 19 | 12345, "e": choice.getrandbits(26)}
    text = "".join(f"{fixed.get(name, choice.getrandbits(abs(w))):0{abs(w)}b}" for name, w, _ in layouts.D2)
    for page in range(1, 11):
        first, width = layouts.D2_PAGES.get(page, (42, 0))
        bits = f"{0x712:011b}0000001{7200 + 3 * (page - 1):020b}{page:04b}".ljust(first, "0") + text[:width]
        bits, text = bits.ljust(224, "0"), text[width:]
        words = [int(bits[:26], 2) << 4] + [int(bits[k : k + 22], 2) << 8 for k in range(26, 224, 22)]
        yield ubx(SFRBX[2:], struct.pack("<8B10I", 3, 3, 1, 0, 10, 0, 2, 0, *words))


@pytest.mark.parametrize("seed", range(3))
def test_beidou_d2_pages_give_rtklibs_orbit(seed):
    frames = list(d2_frames(seed))
    (ours,) = UbxDecoder().feed(b"".join(frames))
    reading = rtklib_ephemerides(frames)
    sat, theirs = next(reading)
    assert (ours.sat, ours.toe_s, ours.healthy) == (sat, theirs.toe.time - GPS_START_UNIX_S, not theirs.svh)
    assert ours.state(ours.toe_s, 3000.0) == pytest.approx(rtklib_state(theirs, 3000.0), abs=1e-3, rel=0)
    assert ours.group_delay_s == pytest.approx(theirs.tgd[0], abs=1e-15)
    assert not UbxDecoder().feed(b"".join(frames[:4] + frames[5:]))


def test_orbit_table_equals_rtklib_at_the_time_of_transmission():
    items = decode(b"".join(frames_of(CITY)), None)[0]
    navigation, epoch = Navigation(), only(Epoch, items)[-1]
    for ephemeris in older(items):
        navigation.add(ephemeris)
    table = Orbits(navigation).table(epoch.time_s)
    states, systems = table.at_transmission(epoch), set()
    for sat, theirs in rtklib_ephemerides(navigation_frames(CITY)):
        toe_s = theirs.toe.time - GPS_START_UNIX_S
        for row, signal in enumerate(epoch.signals):
            if signal[:3] == sat and sat in table.ephemerides and table.ephemerides[sat].toe_s == toe_s:
                age_s = epoch.time_s - toe_s - epoch.code_m[row] / LIGHT_M_S
                age_s -= rtklib_state(theirs, age_s)[3] / LIGHT_M_S
                assert states[row] == pytest.approx(rtklib_state(theirs, age_s), abs=1e-3, rel=0)
                systems.add(sat[0])
    assert systems == set("GECJR")


def test_klobuchar_equals_rtklibs():
    frames = [frame for frame in navigation_frames("galway-static/rover.ubx") if frame[6] == 0]
    reader = rtklib.raw_t()
    rtklib.init_raw(reader, rtklib.STRFMT_UBX)
    for value in b"".join(frames):
        rtklib.input_ubx(reader, value)
    (ours,) = only(Klobuchar, UbxDecoder().feed(b"".join(frames)))
    assert ours.alpha + ours.beta == pytest.approx([reader.nav.ion_gps[k] for k in range(8)], abs=0)


def test_newer_messages_do_not_reach_the_older_decoders():
    frames = navigation_frames(THREE_BANDS)
    known = [f for f in frames if f.startswith(RAWX) or (f[6], f[8]) in ((0, 0), (2, 1), (2, 3), (3, 4))]
    assert len(known) < len(frames) / 2
    decoder = UbxDecoder()
    assert fingerprint(older(decoder.feed(b"".join(frames)))) == fingerprint(older(UbxDecoder().feed(b"".join(known))))
    assert decoder.sfrbx.failed_checks == 0


def test_cnav_without_a_signal_id_is_not_read_as_lnav():
    frames = [f for f in navigation_frames(THREE_BANDS) if f.startswith(SFRBX) and f[6] == 0]
    unlabelled = [ubx(f[2:4], f[6:8] + b"\0" + f[9:-2]) for f in frames]
    expected = older(UbxDecoder().feed(b"".join(frames)))
    assert expected
    assert fingerprint(older(UbxDecoder().feed(b"".join(unlabelled)))) == fingerprint(expected)


def test_glonass_coordinates_are_sign_and_magnitude():
    ephemerides = only(GlonassEphemeris, UbxDecoder().feed(b"".join(navigation_frames(CITY))))
    assert min(min(e.position_m) for e in ephemerides) < -1e7
    assert np.linalg.norm([e.position_m for e in ephemerides], axis=1) == pytest.approx(25.51e6, abs=7e4)


@pytest.mark.parametrize(("name", "gnss", "signal"), [(CITY, 6, 0), (CITY, 2, 1), (THREE_BANDS, 2, 3)])
def test_a_bit_wrong_off_the_air_gives_no_ephemeris(name, gnss, signal):
    first_rawx, *frames = navigation_frames(name)
    frames = [frame for frame in frames if (frame[6], frame[8]) == (gnss, signal)]
    flipped = [ubx(f[2:4], f[6:14] + bytes([f[14] ^ 1]) + f[15:-2]) for f in frames]
    assert only(Ephemeris, UbxDecoder().feed(first_rawx + b"".join(frames)))
    assert not only(Ephemeris, UbxDecoder().feed(first_rawx + b"".join(flipped)))


def test_repeats_are_delivered_once():
    first_rawx, *frames = navigation_frames(CITY)
    ephemerides = only(Ephemeris, UbxDecoder().feed(first_rawx + b"".join(f for f in frames if f[6] in (0, 3)) * 2))
    assert len(ephemerides) == len({(e.sat, e.message) for e in ephemerides}) > 8


def test_without_rawx_the_date_comes_from_the_navigation_messages():
    ephemerides = only(Ephemeris, UbxDecoder().feed(b"".join(navigation_frames(CITY)[1:])))
    assert {e.sat[0] for e in ephemerides} == set("GECJR")
    assert all(abs(e.toe_s - from_calendar(2025, 9, 16, 2)) < 4 * 3600 for e in ephemerides)


@pytest.mark.parametrize("shift_h", [-11, 11])
def test_glonass_ephemeris_keeps_its_day_across_noon_and_moscow_midnight(shift_h):
    first_rawx, *frames = navigation_frames(CITY)
    strings = b"".join(frame for frame in frames if frame[6] == 6)
    of_week_s = (struct.unpack_from("<d", first_rawx, 6)[0] + shift_h * 3600) % WEEK_S
    moved_rawx = ubx(first_rawx[2:4], struct.pack("<d", of_week_s) + first_rawx[14:-2])
    expected = fingerprint(only(Ephemeris, UbxDecoder().feed(first_rawx + strings)))
    assert expected
    assert fingerprint(only(Ephemeris, UbxDecoder().feed(moved_rawx + strings))) == expected
    assert fingerprint(UbxDecoder(from_calendar(2025, 9, 16, 2 + 2 * shift_h)).feed(strings)) == expected
