"""CNAV, B-CNAV1 and B-CNAV2 of real logs, against the older messages that the same satellites sent."""

import math
import struct

import pytest

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.ephemeris import MODERN_MESSAGES, Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.ubx.decoder import UbxDecoder
from scintrtk_edge.core.ubx.framing import SFRBX
from scintrtk_edge.core.ubx.parts import cut, joined_words
from support.frames import decode, frames_of, only, ubx

THREE_BANDS = "ubx/gnss_1730.ubx"
TIMING = "ubx/f9t_ubx_20251205T195920Z.ubx"


def ephemerides(frames):
    return only(Ephemeris, UbxDecoder(observations=False).feed(b"".join(frames)))


def of_signal(name, gnss, signal):
    return [f for f in frames_of(name) if f.startswith(SFRBX) and (f[6], f[8]) == (gnss, signal)]


@pytest.mark.parametrize(
    ("name", "system", "message", "count", "orbit_m", "delay_s"),
    [
        (THREE_BANDS, "C", "CNV1", 7, 0.3, 4e-9),
        (THREE_BANDS, "C", "CNV2", 7, 0.3, 4e-9),
        (THREE_BANDS, "G", "CNAV", 4, 1.0, 2e-9),
        ("umea/base.ubx", "G", "CNAV", 7, 1.0, 2e-9),
        ("umea/base.ubx", "J", "CNAV", 1, 1.0, 2e-9),
    ],
)
def test_orbits_clocks_and_health_agree_with_the_older_messages(name, system, message, count, orbit_m, delay_s):
    found = [e for e in ephemerides(frames_of(name)) if e.sat[0] == system]
    older = [e for e in found if e.message not in MODERN_MESSAGES]
    pairs = [(e, o) for e in found for o in older if (e.message, e.sat) == (message, o.sat)]
    pairs = [(new, old) for new, old in pairs if abs(new.toe_s - old.toe_s) <= 1800]
    assert len({new.sat for new, _ in pairs}) == count
    for new, old in pairs:
        for age_s in (-1800, 0, 1800):
            ours, theirs = new.state(new.toe_s, age_s), old.state(new.toe_s, age_s)
            assert math.dist(ours[:3], theirs[:3]) < orbit_m
            assert ours[3] == pytest.approx(theirs[3], abs=0.4)
        assert new.healthy == old.healthy
        assert new.group_delay_s == new.band_delays_s["1"] == pytest.approx(old.group_delay_s, abs=delay_s)
        if "2" in new.band_delays_s:  # TGD is defined by L1 and L2, so this checks the corrections' signs
            assert new.band_delays_s["2"] == pytest.approx(old.group_delay_s * (77 / 60) ** 2, abs=2 * delay_s)


def test_b1c_and_b2a_carry_the_same_orbit_and_delays():
    b1c, b2a = ({e.sat: e for e in ephemerides(of_signal(THREE_BANDS, 3, signal))} for signal in (6, 8))
    assert len(b1c) == 8
    for sat, one in b1c.items():
        assert one.state(one.toe_s, 3000) == b2a[sat].state(one.toe_s, 3000)
        assert one.band_delays_s == b2a[sat].band_delays_s


@pytest.mark.parametrize(("gnss", "signal"), [(0, 6), (3, 6), (3, 8)])
def test_a_wrong_bit_gives_no_ephemeris(gnss, signal):
    frames = of_signal(THREE_BANDS, gnss, signal)
    assert ephemerides(frames)
    assert not ephemerides(ubx(f[2:4], f[6:22] + bytes([f[22] ^ 1]) + f[23:-2]) for f in frames)


def test_messages_put_down_to_another_satellite_give_no_ephemeris():
    frames = of_signal(THREE_BANDS, 0, 6) + of_signal(THREE_BANDS, 3, 8)
    assert not ephemerides(ubx(f[2:4], struct.pack("BB", f[6], f[7] + 1) + f[8:-2]) for f in frames)


def test_halves_of_two_issues_are_not_joined():
    frames = [f for f in of_signal(TIMING, 3, 8) if f[7] == 32]
    kinds = [(cut(joined_words(f, 9), 288, 6, 6), cut(joined_words(f, 9), 288, 53, 8)) for f in frames]
    change = kinds.index((10, 13))
    assert [e.issue for e in ephemerides(frames)] == [12, 13]
    for lost in (10, 11):
        kept = [f for k, f in enumerate(frames) if k < change or kinds[k][0] != lost]
        assert [e.issue for e in ephemerides(kept)] == [12]


def test_a_receiver_with_b1c_and_b2a_uses_beidou():
    items, _ = decode(b"".join(frames_of(TIMING)), None)
    engine = Engine(EngineSettings("single"))
    for ephemeris in only(Ephemeris, items):
        engine.add_rover(ephemeris)
    epoch = only(Epoch, items)[-1]
    assert engine.add_rover(epoch)
    assert {sat for sat in engine.view.table.ephemerides if sat[0] == "C"} == {"C32", "C37", "C40"}
