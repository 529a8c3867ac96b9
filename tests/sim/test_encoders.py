"""The encoders, against pyubx2, pyrtcm, real frames and our own decoders."""

import copy
import io
import math
import struct
from datetime import datetime

import numpy as np
import pytest
from pyrtcm import RTCMReader
from pyubx2 import ERR_RAISE, UBXReader

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.time import WEEK_S
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_edge.outputs.rtcm.messages import encode_ephemeris
from scintrtk_edge.outputs.rtcm.msm import MsmEncoder
from scintrtk_sim.encoders import sfrbx
from scintrtk_sim.encoders.rawx import encode_rawx
from support import needs
from support.simulated import simulated


def decoded(data, kind, near_s=None):
    decoder = StreamDecoder(near_time_s=near_s)
    items = decoder.feed(data) + decoder.flush()
    assert not decoder.counts["damaged_frames"]
    return [item for item in items if isinstance(item, kind)]


def in_order_of(epoch, other, column):
    return getattr(other, column)[[other.signals.index(name) for name in epoch.signals]]


@pytest.fixture
def run():
    return simulated(duration_s=3, bands=("L1", "L2", "L5"))


def test_pyubx2_reads_back_the_rover(run):
    messages = [message for _, message in UBXReader(io.BytesIO(run.rover_path.read_bytes()), quitonerror=ERR_RAISE)]
    assert {message.identity for message in messages} == {"RXM-RAWX", "RXM-SFRBX"}
    rawx, epoch = messages[0], run.rover[0]
    assert rawx.week * WEEK_S + rawx.rcvTow == pytest.approx(epoch.time_s, abs=1e-6)
    assert (rawx.leapS, rawx.numMeas) == (18, len(epoch.signals))
    assert (rawx.gnssId_01, rawx.svId_01, rawx.sigId_01) == (0, int(epoch.signals[0][1:3]), 0)
    assert (rawx.prMes_01, rawx.cno_01, rawx.locktime_01) == (epoch.code_m[0], epoch.cn0_dbhz[0], 64500)
    assert rawx.cpMes_01 == pytest.approx(epoch.phase_m[0] * 1575.42e6 / LIGHT_M_S, abs=1e-6)
    assert (rawx.prValid_01, rawx.cpValid_01, rawx.halfCyc_01) == (1, 1, 1)


def test_pyrtcm_reads_back_the_base(run):
    messages = {m.identity: m for _, m in RTCMReader(io.BytesIO(run.base_path.read_bytes()), quitonerror=ERR_RAISE)}
    assert set(messages) == {"1005", "1019", "1020", "1042", "1046", "1077", "1087", "1097", "1127"}
    site = messages["1005"]
    assert pytest.approx(run.base_site().marker_m, abs=1e-6) == (site.DF025, site.DF026, site.DF027)
    gps, epoch = messages["1077"], run.base[-1]
    range_ms = gps.DF397_01 + gps.DF398_01
    assert (range_ms + gps.DF405_01) * LIGHT_M_S / 1e3 == pytest.approx(epoch.code_m[0], abs=1e-3)
    assert (range_ms + gps.DF406_01) * LIGHT_M_S / 1e3 == pytest.approx(epoch.phase_m[0], abs=1e-4)


@pytest.mark.parametrize("msm", [4, 5, 6, 7])
def test_every_msm_carries_the_epoch(run, msm):
    epoch = run.base[0]
    orbits = b"".join(encode_ephemeris(orbit, epoch.time_s) for orbit in run.ephemerides())
    (back,) = decoded(orbits + MsmEncoder(msm=msm).encode(epoch), Epoch, epoch.time_s)
    assert back.time_s == epoch.time_s and set(back.signals) == set(epoch.signals)
    steps = {"code_m": 0.01, "phase_m": 3e-4, "cn0_dbhz": 0, "frequency_hz": 0} | (
        {"doppler_hz": 1e-3} if msm % 2 else {}
    )
    for column, step in steps.items():
        np.testing.assert_allclose(in_order_of(epoch, back, column), getattr(epoch, column), rtol=0, atol=step)


def test_rounding_an_msm_tag_moves_code_and_phase_with_it(run):
    epoch = run.base[0]
    late = copy.copy(epoch)
    late.time_s, late.code_m, late.phase_m = (
        epoch.time_s + 3e-4,
        *np.add([epoch.code_m, epoch.phase_m], 3e-4 * LIGHT_M_S),
    )
    (back,) = decoded(MsmEncoder().encode(late), Epoch, epoch.time_s)
    np.testing.assert_allclose(in_order_of(epoch, back, "phase_m"), epoch.phase_m, rtol=0, atol=1e-4)


def test_a_phase_far_from_its_code_loses_only_whole_cycles(run):
    encoder, sent = MsmEncoder(), [copy.copy(epoch) for epoch in run.base]
    for epoch in sent:
        epoch.phase_m = epoch.phase_m + 5000.0
    back = decoded(b"".join(map(encoder.encode, sent)), Epoch, sent[0].time_s)
    cycles = [
        (in_order_of(a, b, "phase_m") - a.phase_m) * a.frequency_hz / LIGHT_M_S for a, b in zip(sent, back, strict=True)
    ]
    np.testing.assert_allclose(cycles, np.tile(np.rint(cycles[0]), (3, 1)), rtol=0, atol=1e-3)


def test_more_than_64_cells_are_split_over_messages():
    names = tuple(f"G{number:02d}:{code}" for number in range(1, 26) for code in ("1C", "2W", "5X"))
    ones, time_s = np.ones(len(names)), 2300.0 * WEEK_S
    code_m = 2.2e7 + np.arange(len(names))
    data = MsmEncoder().encode(Epoch(time_s, names, 1.2e9 * ones, code_m, code_m, ones, 40 * ones, ones, 0 * ones))
    assert [message.DF393 for _, message in RTCMReader(io.BytesIO(data))] == [1, 0]
    assert [set(epoch.signals) for epoch in decoded(data, Epoch, time_s)] == [set(names)]


@pytest.mark.parametrize("protocol", ["ubx", "rtcm"])
def test_a_storms_outages_and_flags_survive_encoding(protocol):
    run = simulated("equatorial", duration_s=40, systems="GR", storm={"onset_s": 0, "coverage": 1})
    sent, path = (run.rover, run.rover_path) if protocol == "ubx" else (run.base, run.base_path)
    back = decoded(path.read_bytes(), Epoch, sent[0].time_s)
    last, slips = {}, 0
    for a, b in zip(sent, back, strict=True):
        has_phase = np.isfinite(a.phase_m)
        assert (np.isfinite(in_order_of(a, b, "phase_m")) == has_phase).all()
        assert (in_order_of(a, b, "half_cycle_open") == a.half_cycle_open)[has_phase].all()
        for row, start_s in enumerate(in_order_of(a, b, "arc_start_s")):
            if has_phase[row]:
                before = last.get(a.signals[row])
                if before and before[0] != a.arc_start_s[row]:
                    slips += 1
                    assert before[1] != start_s
                last[a.signals[row]] = (a.arc_start_s[row], start_s)
    assert slips > 10


def test_a_real_log_survives_being_encoded_again():
    epochs = decoded(needs.data("ubx/gnss_1730.ubx").read_bytes()[:100_000].rpartition(b"\xb5\x62\x02\x15")[0], Epoch)
    again = decoded(b"".join(map(encode_rawx, epochs)), Epoch)
    assert len(epochs) > 10
    for a, b in zip(epochs, again, strict=True):
        for column in ("code_m", "phase_m", "doppler_hz", "cn0_dbhz", "frequency_hz"):
            np.testing.assert_allclose(in_order_of(a, b, column), getattr(a, column), rtol=0, atol=1e-6)


@pytest.mark.parametrize("encode", [sfrbx.encode_sfrbx, encode_ephemeris])
@pytest.mark.parametrize(
    "start", ["2024-03-21 12:00:00", "2024-03-23 23:59:50", "2024-03-24 00:00:05", "2024-03-20 21:00:20"]
)
def test_ephemerides_survive_broadcast_around_the_end_of_a_week_and_of_a_moscow_day(encode, start):
    run = simulated(start=datetime.fromisoformat(start))
    now_s, sent = run.scenario.start_s, run.ephemerides()
    back = {orbit.sat: orbit for orbit in decoded(b"".join(encode(orbit, now_s) for orbit in sent), Ephemeris, now_s)}
    assert {sat[0] for sat in back} == set("GECR")
    for orbit in sent:
        assert back[orbit.sat].toe_s == orbit.toe_s and back[orbit.sat].healthy
        assert math.dist(back[orbit.sat].state(now_s), orbit.state(now_s)) < (1.5 if orbit.sat[0] == "R" else 0.4)
        assert back[orbit.sat].group_delay_s == pytest.approx(orbit.group_delay_s, abs=3e-10)


def test_gps_and_beidou_parity_is_that_of_real_frames():
    checked = set()
    for raw, _ in UBXReader(io.BytesIO(needs.data("ubx/pygpsdata_testobsnavdata.log").read_bytes()), parsing=False):
        if raw[2:4] != b"\x02\x13" or (raw[6], raw[8]) not in ((0, 0), (3, 0)):
            continue
        words, previous = struct.unpack("<10I", raw[14:-2]), 0
        for word in words if raw[6] == 0 else ():
            parity = sfrbx._lnav_parity(word >> 6 & 0xFFFFFF, previous)
            assert word & 0x3F == parity ^ 0x3F * (previous & 1)
            previous = parity & 3
        for word in words[1:] if raw[6] == 3 else ():
            assert word & 0xFF == sfrbx._bch(word >> 19 & 0x7FF) << 4 | sfrbx._bch(word >> 8 & 0x7FF)
        checked.add(raw[6])
    assert checked == {0, 3}
