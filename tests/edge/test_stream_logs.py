"""Real logs, against pyrtcm and RTKLIB's convbin."""

import math
import subprocess
from itertools import pairwise

import numpy as np
import pytest
from pyrtcm import RTCMReader

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.time import from_calendar, to_calendar
from scintrtk_edge.inputs.framing import rtcm_type
from scintrtk_edge.inputs.rtcm import msm
from scintrtk_edge.inputs.rtcm.header import MSM_SYSTEMS, read_header
from scintrtk_edge.inputs.rtcm.legacy import LegacyDecoder
from support.frames import MS_M, decode, epochs_of, frames_of, only
from support.needs import data, tool

SOME_DAY_S = from_calendar(2018, 10, 4)
# Epochs, the systems with ephemerides, and what the problems must name.
LOGS = {
    "ubx/16dBatt_no_interference_coldstart.ubx": (562, "EG", ""),
    "ubx/20210809-121012-ubx-nmea-data.ubx": (132, "CEGR", "damaged"),
    "ubx/COM6___9600_250916_020025_blockz.ubx": (186, "CEGJR", ""),
    "ubx/base-20181015-1654.ubx": (3687, "GR", ""),
    "ubx/f9t_ubx_20251205T195920Z.ubx": (1800, "CEG", ""),
    "ubx/gnss_1730.ubx": (536, "CEG", ""),
    "ubx/nofix-R002.ubx": (0, "", "holds a measurement"),
    "ubx/pygpsdata_testobsnavdata.log": (75, "CEGR", ""),
    "ubx/rtkbase-rover.ubx": (584, "EGR", ""),
    "ubx/sanchenso-test.ubx": (208, "GR", ""),
    "ubx/ublox-neo-m8t.log": (39, "", "middle of a frame"),
    "ubx/ublox-x20p.log": (0, "CEG", "no RXM-RAWX"),
    "rtcm/1012_first.rtcm": (148, "", ""),
    "rtcm/20221213-010900.rtcm": (60, "CEGJR", ""),
    "rtcm/eph.rtcm": (0, "CEGJR", "no usable RTCM observations"),
    "rtcm/piksi-5Hz.rtcm3": (38, "", ""),
    "rtcm/pygpsdata-rtcm3.log": (158, "", ""),
    "rtcm/sept.rtcm": (56, "EGJR", "middle of a frame"),
    "rtcm/switch-legacy-msm-legacy-msm.rtcm": (422, "", ""),
    "rtcm/testglo.rtcm3": (186, "GR", ""),
}
DATES = {"rtcm/testglo.rtcm3": from_calendar(2009, 12, 18)}
DATES |= dict.fromkeys(["rtcm/1012_first.rtcm", "rtcm/piksi-5Hz.rtcm3", "rtcm/pygpsdata-rtcm3.log"], SOME_DAY_S)


@pytest.mark.parametrize("name", LOGS)
def test_log_gives_its_epochs_or_names_what_is_missing(name):
    items, decoder = decode(data(name).read_bytes(), DATES.get(name))
    count, systems, complaint = LOGS[name]
    epochs = only(Epoch, items)
    assert len(epochs) == count
    assert all(b.time_s - a.time_s > 0.05 for a, b in pairwise(epochs))
    assert {e.sat[0] for e in only(Ephemeris, items)} == set(systems)
    assert complaint in " ".join(decoder.problems()) if complaint else not decoder.problems()


def samples(name, wanted):
    """A few frames of each wanted message, with pyrtcm's fields by name and index."""
    by_type = {}
    for frame in frames_of(name):
        if frame[0] == 0xD3 and wanted(rtcm_type(frame)):
            by_type.setdefault(rtcm_type(frame), []).append(frame)
    assert by_type
    return [(number, f, vars(RTCMReader.parse(f))) for number, frames in by_type.items() for f in frames[::15][:6]]


def valid(value, missing):
    return math.nan if value == pytest.approx(missing, rel=1e-9) else value


@pytest.mark.parametrize(
    "name", ["rtcm/20221213-010900.rtcm", "rtcm/piksi-5Hz.rtcm3", "rtcm/switch-legacy-msm-legacy-msm.rtcm"]
)
def test_msm_fields_equal_pyrtcms(name):
    for number, frame, sent in samples(name, lambda number: number // 10 in MSM_SYSTEMS):
        signals, table = msm.decode([(msm.masks_of(frame), frame)])
        satellites = {sent[f"PRN_{k:02d}"]: k for k in range(1, sent["NSat"] + 1)}
        if "N/A" in satellites:  # pyrtcm stops at GLONASS slot 24
            continue
        assert len(signals) == sent["NCell"]
        for cell, (signal, column) in enumerate(zip(signals, table.T, strict=True), 1):
            prn = sent[f"CELLPRN_{cell:02d}"]
            own = {key[:5]: value for key, value in sent.items() if key.endswith(f"_{cell:02d}")}
            sat = {key[:5]: value for key, value in sent.items() if key.endswith(f"_{satellites[prn]:02d}")}
            assert (int(signal[1:3]), signal[4:]) == (int(prn) % 192, sent[f"CELLSIG_{cell:02d}"])
            rough_ms = valid(sat["DF397"], 255) + sat["DF398"]
            code, phase, lock, cn0 = (own[f"DF{k + 5 * (number % 10 >= 6)}"] for k in range(400, 404))
            expected = [
                (rough_ms + valid(code, -(2**-10))) * MS_M,
                (rough_ms + valid(phase, -(2**-8))) * MS_M,
                valid(sat.get("DF399", -8192), -8192) + valid(own.get("DF404", 0), -1.6384),
                valid(cn0, 0),
                least_lock_ms(lock, number % 10 >= 6) / 1000,
                own["DF420"],
            ]
            np.testing.assert_allclose(column[:6], expected, rtol=0, atol=1e-6)
            assert "DF419" not in sat or column[6] == sat["DF419"] - 7


def least_lock_ms(indicator, is_fine):
    if not is_fine:
        return 2 ** (indicator + 4) if indicator else 0
    return sum(2 ** max(0, step // 32 - 1) for step in range(indicator))


@pytest.mark.parametrize("name", ["rtcm/1012_first.rtcm", "rtcm/testglo.rtcm3"])
def test_legacy_fields_equal_pyrtcms(name):
    names = {1004: (9, 11, 14, 12, 13, 15, 17, 18, 20), 1012: (38, 41, 44, 42, 43, 45, 47, 48, 50)}
    for number, frame, sent in samples(name, names.get):
        signals, table = LegacyDecoder().decode(read_header(number, frame), frame)
        columns = {(int(signal[1:3]), signal[4]): column for signal, column in zip(signals, table.T, strict=True)}
        for k in range(1, sent["DF006" if number == 1004 else "DF035"] + 1):
            sat, code_m, whole, lead_m, lock, cn0, extra_m, lead2_m, cn02 = (
                sent[f"DF{field:03d}_{k:02d}"] for field in names[number]
            )
            if sat > 32:
                continue
            code_m += whole * MS_M * (1 if number == 1004 else 2)
            lock_s = 937 if lock == 127 else sum(2 ** (step // 24) for step in range(lock))
            first = [code_m, code_m + valid(lead_m, -262.144), valid(cn0, 0), lock_s]
            np.testing.assert_allclose(columns.pop((sat, "1"))[[0, 1, 3, 4]], first, rtol=0, atol=1e-6)
            second = [code_m + valid(extra_m, -163.84), code_m + valid(lead2_m, -262.144), valid(cn02, 0)]
            if not np.isnan(second[:2]).all():
                np.testing.assert_allclose(columns.pop((sat, "2"))[[0, 1, 3]], second, rtol=0, atol=1e-6)
        assert not columns


def convbin_values(path, kind, time_s, folder):
    """By time in ms, satellite, kind of value and band."""
    date = "{}/{}/{} {}:{}:{}".format(*to_calendar(time_s)).split()
    command = [tool("convbin"), "-r", kind, "-tr", *date, "-od", "-os", "-f", "6", "-o", folder / "out.obs", path]
    subprocess.run(command, check=True, capture_output=True)
    header, body = (folder / "out.obs").read_text().split("END OF HEADER")
    types, values = {}, {}
    for line in header.splitlines():
        if "OBS TYPES" in line:
            system = line[0].strip() or next(reversed(types))
            types.setdefault(system, []).extend(line[7:60].split())
    for line in body.splitlines()[1:]:
        if line[0] == ">":
            *day, second = line[1:29].split()
            time_ms = round(from_calendar(*map(int, day), float(second)) * 1000)
            continue
        for k, name in enumerate(types[line[0]]):
            if text := line[3 + 16 * k : 17 + 16 * k].strip():
                values.setdefault((time_ms, line[:3], name[:2]), []).append(float(text))
    return values


@pytest.mark.parametrize(
    "name",
    [
        "ubx/COM6___9600_250916_020025_blockz.ubx",
        "ubx/rtkbase-rover.ubx",
        "rtcm/20221213-010900.rtcm",
        "rtcm/sept.rtcm",
        "rtcm/1012_first.rtcm",
        "rtcm/testglo.rtcm3",
    ],
)
def test_observations_equal_convbins(name, tmp_path):
    epochs = epochs_of(data(name).read_bytes(), DATES.get(name))
    theirs = convbin_values(data(name), "ubx" if name[0] == "u" else "rtcm3", epochs[0].time_s, tmp_path)
    ours = {}
    for epoch in epochs:
        columns = epoch.code_m, epoch.phase_m * epoch.frequency_hz / LIGHT_M_S, epoch.doppler_hz, epoch.cn0_dbhz
        for kind, column in zip("CLDS", columns, strict=True):
            for signal, value in zip(epoch.signals, column.tolist(), strict=True):
                ours.setdefault((round(epoch.time_s * 1000), signal[:3], kind + signal[4]), []).append(value)
    expected = [(key, value) for key, values in theirs.items() if key[1][0] in "GECJR" for value in values]
    assert len(expected) > 5000
    assert [(k, v, ours.get(k)) for k, v in expected if not any(abs(v - x) < 0.002 for x in ours.get(k, ()))] == []
