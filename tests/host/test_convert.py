"""`scintrtk convert`, read back by ourselves, by RTKLIB and by georinex."""

import gzip
import math
import struct
import subprocess

import numpy as np
import pyrtklib5 as rtklib
import pytest
from click.testing import CliRunner

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.ephemeris import MODERN_MESSAGES, Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.site import HEADER, HEADER_GUESS, Site
from scintrtk_edge.core.gnss.time import WEEK_S
from scintrtk_edge.errors import InputError
from scintrtk_host.cli import scintrtk
from scintrtk_host.readers.log import read_log
from scintrtk_host.writers import rinex_obs
from support.frames import START_S, msm, only, rawx, record, rtcm, station_position, ubx
from support.needs import data, tool

UMEA_BASE_M = ("2646109.3275", "979315.7836", "5700978.2815")
SOLVING = ("--base-ecef", *UMEA_BASE_M, "--format", "pos-xyz", "-o")
ON_THE_EQUATOR_M = (6378137.0, 0.0, 0.0)
DATE = ("--date", "2024-02-06")


def run(*arguments):
    return CliRunner().invoke(scintrtk, list(map(str, arguments)), catch_exceptions=False)


def converted(folder, stream, *options, name="out.obs"):
    (folder / "log.bin").write_bytes(stream)
    result = run("convert", folder / "log.bin", "-o", folder / name, *options)
    assert result.exit_code == 0, result.stderr
    return folder / name, result.stderr


def header(path):
    lines = path.read_text().partition("END OF HEADER")[0].splitlines()[:-1]
    assert {len(line) for line in lines} == {80}
    found = {}
    for line in lines:
        found[line[60:].strip()] = f"{found.get(line[60:].strip(), '')} {line[:60].strip()}".strip()
    return found


def body(path):
    return path.read_text().partition("END OF HEADER")[2].splitlines()[1:]


def still(count=3):
    return b"".join(rawx(START_S + t, [record(5, doppler_hz=9), record(6, doppler_hz=-9)]) for t in range(count))


def positions(path):
    """The fixed ones, by the second of the day."""
    rows = [line.split() for line in path.read_text().splitlines() if line[0] != "%"]
    seconds = [round(np.dot([float(part) for part in row[1].split(":")], (3600, 60, 1))) for row in rows]
    return {second: np.array(row[2:5], float) for second, row in zip(seconds, rows, strict=True) if row[5] == "1"}


@pytest.fixture(scope="module")
def umea(tmp_path_factory):
    """The first five minutes."""
    folder = tmp_path_factory.mktemp("umea")
    for name in ("rover", "base"):
        (folder / f"{name}.ubx").write_bytes(data(f"umea/{name}.ubx").read_bytes()[:650_000])
        run("convert", folder / f"{name}.ubx", "-o", folder / f"{name}.obs", "--nav-out", folder / f"{name}.nav")
    return folder


def distances_m(umea, name):
    """From the fixes that we get of the raw logs, in the epochs that are fixed in both."""
    if not (umea / "raw.pos").exists():
        run("solve", umea / "rover.ubx", "--base", umea / "base.ubx", *SOLVING, umea / "raw.pos")
    raw, other = positions(umea / "raw.pos"), positions(umea / name)
    return [math.dist(raw[second], other[second]) for second in raw.keys() & other.keys()]


def test_our_solution_of_the_converted_pair_is_that_of_the_logs(umea):
    run("solve", umea / "rover.obs", "--base", umea / "base.obs", "--nav", umea / "base.nav", *SOLVING, umea / "we.pos")
    apart_m = distances_m(umea, "we.pos")
    assert len(apart_m) > 295
    assert sorted(apart_m)[len(apart_m) // 2] < 0.015 and max(apart_m) < 0.06


def test_rnx2rtkp_fixes_on_the_converted_pair(umea):
    """Debian's version fixes a fifth of this pair at best, whichever program converts it."""
    options = {"pos1-posmode": "kinematic", "pos1-navsys": 33, "pos1-frequency": 2, "pos1-elmask": 15}
    options |= {"pos1-ionoopt": "brdc", "pos1-tropopt": "saas", "pos2-bdsarmode": "on", "out-solformat": "xyz"}
    options |= {f"pos1-snrmask_{role}": "on" for role in "rb"} | {f"pos1-snrmask_L{k}": "35," * 9 for k in "12"}
    (umea / "rtklib.conf").write_text("".join(f"{key}={value}\n" for key, value in options.items()))
    command = [tool("rnx2rtkp"), "-k", "rtklib.conf", "-t", "-r", *UMEA_BASE_M, "-o", "debian.pos"]
    subprocess.run([*command, "rover.obs", "base.obs", "base.nav"], cwd=umea, capture_output=True, check=True)
    apart_m = distances_m(umea, "debian.pos")
    assert len(apart_m) > 30
    assert np.median(apart_m) < 0.05


def test_rtklib_ex_fixes_on_the_converted_pair(umea):
    options, output, files = rtklib.prcopt_t(), rtklib.solopt_t(), rtklib.filopt_t()
    rtklib.resetsysopts()
    rtklib.getsysopts(options, output, files)
    options.mode, options.nf, options.refpos = rtklib.PMODE_KINEMA, 2, rtklib.POSOPT_POS_XYZ
    options.navsys = rtklib.SYS_GPS | rtklib.SYS_GLO | rtklib.SYS_CMP
    options.ionoopt, options.tropopt, output.posf = rtklib.IONOOPT_BRDC, rtklib.TROPOPT_SAAS, rtklib.SOLF_XYZ
    for axis, value_m in enumerate(UMEA_BASE_M):
        options.rb[axis] = float(value_m)
    paths, always = [str(umea / name) for name in ("rover.obs", "base.obs", "base.nav")], rtklib.gtime_t()
    rtklib.postpos(always, always, 0.0, 0.0, options, output, files, paths, 3, str(umea / "ex.pos"), "", "")
    apart_m = distances_m(umea, "ex.pos")
    assert len(apart_m) > 200
    assert np.median(apart_m) < 0.05


@pytest.mark.filterwarnings("ignore")
def test_georinex_reads_the_same_values(umea):
    import georinex

    run("convert", umea / "base.ubx", "-o", umea / "short.crx.gz", "--interval", 60)
    theirs, epochs = georinex.load(umea / "short.crx.gz"), only(Epoch, read_log(umea / "short.crx.gz"))
    assert theirs.time.size == len(epochs) >= 4
    for signal, code_m, cn0_dbhz in zip(epochs[2].signals, epochs[2].code_m, epochs[2].cn0_dbhz, strict=True):
        found = theirs.sel(sv=signal[:3]).isel(time=2)
        assert [found["C" + signal[4:]], found["S" + signal[4:]]] == pytest.approx([code_m, cn0_dbhz], abs=1e-6)
    orbits, ephemerides = georinex.load(umea / "base.nav"), only(Ephemeris, read_log(umea / "base.nav"))
    assert {sat[:3] for sat in orbits.sv.values} == {e.sat for e in ephemerides}
    gps = next(e for e in ephemerides if e.sat[0] == "G")
    found = orbits.sel(sv=gps.sat).dropna("time", how="all").isel(time=0)
    expected = [gps.sqrt_a, gps.clock_issue, gps.group_delay_s, gps.toe_s // WEEK_S]
    assert [float(found[name]) for name in ("sqrtA", "IODC", "TGD", "GPSWeek")] == expected


@pytest.mark.parametrize("name", ["ubx/COM6___9600_250916_020025_blockz.ubx", "rtcm/20221213-010900.rtcm"])
def test_observations_slips_and_ephemerides_come_back_as_they_went_in(name, tmp_path):
    path, _ = converted(tmp_path, data(name).read_bytes()[:1_200_000], "--nav-out", tmp_path / "out.nav")
    items = list(read_log(tmp_path / "log.bin"))
    arcs = {}
    for sent, back in zip(only(Epoch, items), only(Epoch, read_log(path)), strict=True):
        assert back.time_s == pytest.approx(sent.time_s, abs=3e-7)
        rows = np.isfinite(sent.code_m) | np.isfinite(sent.phase_m)
        assert back.signals == tuple(np.array(sent.signals)[rows])
        for column in ("frequency_hz", "code_m", "phase_m", "doppler_hz", "cn0_dbhz"):
            np.testing.assert_allclose(getattr(back, column), getattr(sent, column)[rows], rtol=0, atol=5.1e-4)
        for row in np.isfinite(back.phase_m).nonzero()[0]:
            assert back.half_cycle_open[row] == sent.half_cycle_open[rows][row]
            sent_s = sent.arc_start_s[rows][row]
            assert arcs.setdefault((back.signals[row], back.arc_start_s[row]), sent_s) == sent_s  # no slip is lost
    written = {(e.sat, e.message, e.toe_s): e for e in only(Ephemeris, read_log(tmp_path / "out.nav"))}
    older = {(e.sat, e.message, e.toe_s): e for e in only(Ephemeris, items)[::-1] if e.message not in MODERN_MESSAGES}
    assert written.keys() == older.keys()
    assert {sat[0] for sat, _, _ in written} == set("GECJR")
    for key, sent in older.items():
        not_in_rinex = ("status_bits", "band_delay_s", "accuracy_index") * (sent.sat[0] == "R")
        for field, value in vars(sent).items():
            if field[0] != "_" and field not in not_in_rinex:
                expected = pytest.approx(value, rel=1e-12, abs=0) if isinstance(value, float | tuple) else value
                assert getattr(written[key], field) == expected, (key, field)


def test_flags_mark_slips_and_open_half_cycles_also_from_epochs_that_are_left_out(tmp_path):
    steps = [(64, 7), (64, 7), (64, 7), (0.2, 7), (1.2, 7), (2.2, 7), (3.2, 7), (4.2, 3), (5.2, 3), (6.2, 3), (7.2, 3)]
    stream = b"".join(rawx(START_S + t, [record(5, lock_s=lock, status=bits)]) for t, (lock, bits) in enumerate(steps))
    assert "".join(line[33] for line in body(converted(tmp_path, stream)[0])[1::2]) == "   1   3222"
    assert "".join(line[33] for line in body(converted(tmp_path, stream, "--interval", 2)[0])[1::2]) == "  1 32"


def test_a_phase_too_long_for_its_columns_is_wrapped_and_flagged(tmp_path):
    stream = b"".join(rawx(START_S + t, [record(5, cycles=-1e9 + 1.5 - t)]) for t in range(3))
    assert [row[19:34] for row in body(converted(tmp_path, stream)[0])[3::2]] == ["-999999999.500 ", "        -0.5001"]


def test_an_interval_puts_the_tags_on_it_as_a_change_of_the_clock(tmp_path):
    stream = b"".join(rawx(START_S + t - 0.009, [record(5)]) for t in range(61))
    epochs = only(Epoch, read_log(converted(tmp_path, stream, "--interval", 30)[0]))
    assert [epoch.time_s - START_S for epoch in epochs] == [0, 30, 60]
    assert epochs[1].code_m[0] == pytest.approx(2.2e7 + 0.009 * LIGHT_M_S, abs=0.001)
    assert epochs[1].phase_m[0] == pytest.approx((1.2e8 / 1575.42e6 + 0.009) * LIGHT_M_S, abs=0.001)


def described_base():
    position = rtcm((1006, 12), (7, 12), (0, 10), (63781370000, 38), (0, 2), (0, 38), (0, 2), (0, 38), (18000, 16))
    texts = [b"TRM59800.00 SCIS", b"A1", b"SEPT POLARX5", b"5.2", b"R1"]
    texts = [bytes([len(text)]) + text + b"\0" * (not k) for k, text in enumerate(texts)]
    return position + rtcm((1033, 12), (7, 12), *[(value, 8) for value in b"".join(texts)])


def test_the_header_has_what_an_rtcm_base_says_of_itself(tmp_path):
    stream = msm(1087, START_S, station=7, more=True) + msm(1077, START_S, station=7) + described_base()
    path, _ = converted(tmp_path, stream + msm(1077, START_S + 1, station=7), *DATE)
    found = header(path)
    assert found["APPROX POSITION XYZ"].split() == ["6378135.2000", "0.0000", "0.0000"]
    assert found["ANTENNA: DELTA H/E/N"].split() == ["1.8000", "0.0000", "0.0000"]
    assert found["ANT # / TYPE"] == "A1                  TRM59800.00     SCIS"
    assert found["REC # / TYPE / VERS"] == "R1                  SEPT POLARX5        5.2"
    assert (found["MARKER NAME"], found["GLONASS SLOT / FRQ #"], found["INTERVAL"]) == ("7", "1 R05  2", "1.000")
    assert "RTCM" in found["COMMENT"]
    assert only(Site, read_log(path))[0].origin == HEADER


def test_the_users_words_replace_the_logs_and_stay_text(tmp_path):
    options = ("--height", 2, "--antenna", "ADVNULLANTENNA", "--marker", "Umeå\nEND OF HEADER" + "x" * 99)
    found = header(converted(tmp_path, described_base() + msm(1077, START_S, station=7), *DATE, *options)[0])
    assert found["APPROX POSITION XYZ"].split()[0] == "6378135.0000"
    assert found["ANT # / TYPE"].endswith("ADVNULLANTENNA  NONE")
    assert found["MARKER NAME"] == "Umea?end of header".ljust(60, "x")


def test_a_position_from_fixes_is_called_so(umea):
    (site,) = only(Site, read_log(umea / "base.obs"))
    assert "single-point" in header(umea / "base.obs")["COMMENT"]
    assert site.origin == HEADER_GUESS
    assert math.dist(site.marker_m, map(float, UMEA_BASE_M)) < 10


def test_an_unknown_position_and_unknown_channels_are_said(tmp_path):
    path, warnings = converted(tmp_path, msm(1074, START_S, more=True) + msm(1084, START_S), *DATE)
    assert header(path)["APPROX POSITION XYZ"].split() == ["0.0000"] * 3
    assert "position is 0 0 0" in warnings
    assert "phase of R05 is left out" in warnings


def test_another_station_is_a_new_site_event(tmp_path):
    there_m = (6378137.0, 500.0, 0.0)
    stream = station_position(ON_THE_EQUATOR_M, 1) + msm(1077, START_S, station=1)
    stream += msm(1077, START_S + 1, station=2) + station_position(there_m, 2) + msm(1077, START_S + 2, station=2)
    path, warnings = converted(tmp_path, stream, *DATE)
    items = [(item.name, item.marker_m) if isinstance(item, Site) else "epoch" for item in read_log(path)]
    assert items == [("1", ON_THE_EQUATOR_M), "epoch", ("2", there_m), "epoch", "epoch"]
    assert "new-site event" in warnings


@pytest.mark.parametrize("name", ["out.obs", "out.crx"])
def test_marks_are_events_in_time_order(name, tmp_path):
    week, of_week_s = divmod(int(START_S), WEEK_S)
    mark = ubx(b"\x0d\x03", struct.pack("<BBHHHII12x", 0, 0xC8, 1, week, 0, 1000 * of_week_s + 500, 123_000))
    path, _ = converted(tmp_path, still() + mark, name=name)
    log = read_log(path)
    assert len(only(Epoch, log)) == 3
    assert [each.time_s - START_S for each in log.marks] == pytest.approx([0.500123], abs=1e-6)
    assert name == "out.crx" or [line[31] for line in body(path) if line[0] == ">"] == list("0500")


@pytest.mark.parametrize("name", ["a.rnx.gz", "a.crx", "a.24d", "A.CRX.GZ"])
def test_the_name_chooses_the_packing(name, tmp_path):
    import hatanaka

    content = converted(tmp_path, still(), name=name)[0].read_bytes()
    content = gzip.decompress(content) if name.lower().endswith(".gz") else content
    assert (b"CRINEX VERS" in content[:80]) == ("rnx" not in name)
    assert hatanaka.decompress(content).decode().splitlines()[-9:] == body(converted(tmp_path, still())[0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("-o", "a.zip"), "only gzip"),
        (("-o", "a.obs", "--antenna", "u-blox ANN-MB-00 patch antenna"), "up to 16 characters"),
        (("-o", "log.ubx"), "also an input"),
        (("-o", "a.obs", "--nav-out", "a.obs"), "files of their own"),
        (("-o", "a.obs", "--nav-out", "a.crx"), "observations only"),
        (("-o", "a.obs", "--nav-out", "nowhere/a.nav"), "cannot be written"),
        (("--nav-out", "a.nav"), "no ephemerides"),
        (("-o", "a.crx", "--start", "2030-01-01"), "no epoch"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_no_file(options, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.ubx").write_bytes(still())
    with pytest.raises(InputError, match=cause):
        run("convert", "log.ubx", *options)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("log.ubx", still())]


@pytest.mark.parametrize("name", ["out.obs", "out.crx.gz"])
def test_a_failure_while_writing_keeps_the_earlier_files(name, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    for path in (tmp_path / name, tmp_path / "out.nav"):
        path.write_text("earlier")
    monkeypatch.setattr(rinex_obs, "_rows", full_disk)
    with pytest.raises(OSError, match="No space"):
        converted(tmp_path, still(), "--nav-out", tmp_path / "out.nav", name=name)
    assert {path.name: path.read_text() for path in tmp_path.glob("out*")} == {name: "earlier", "out.nav": "earlier"}
