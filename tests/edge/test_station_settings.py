import re
import subprocess
import sys

import pytest
from click.testing import CliRunner

from scintrtk_edge.cli import scintrtk_edge
from scintrtk_edge.errors import InputError
from scintrtk_edge.station.settings import read_settings
from support.needs import ROOT, tool

DEPLOY = ROOT / "edge" / "deploy"


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "station.toml"
    path.write_bytes(text.encode(encoding))
    return read_settings(path)


def test_every_line_of_the_example_is_a_valid_setting(tmp_path):
    settings = read(tmp_path, re.sub(r"(?m)^#(?=[^ #])", "", (DEPLOY / "station.toml").read_text()))
    assert (settings.receiver.port, settings.receiver.baud, settings.solve_rate_hz) == ("/dev/gnss", 460800, 1)
    assert settings.bases[0].endswith("/MOUNT")
    assert settings.engine.base_position_m[2] == pytest.approx(-2445e3, abs=1e3)
    assert "PASSWORD" not in repr(settings)


def test_every_line_of_the_example_that_is_for_a_base_is_valid(tmp_path):
    text = re.sub(r"(?m)^##", "", (DEPLOY / "station.toml").read_text()).replace('role = "rover"', 'role = "base"')
    settings = read(tmp_path, text.replace("#antenna", "antenna"))
    assert (settings.own_base.rtcm.msm, settings.serve.rtcm_port) == (4, 2102)
    assert settings.own_base.antenna == "TRM57971.00     NONE" and "PASSWORD" not in repr(settings)


@pytest.mark.parametrize(("line", "height_m"), [("", 0.0), ("height_m = 1.5", 1.5), ('height_m = "rtcm"', None)])
def test_a_given_base_position_is_the_antennas_unless_a_height_is_given(tmp_path, line, height_m):
    assert read(tmp_path, f"[base]\nllh = [50, 8, 100]\n{line}").engine.base_height_m == height_m


def test_an_empty_file_listens_nowhere_and_deletes_nothing(tmp_path):
    settings = read(tmp_path, "")
    assert (settings.serve.host, settings.serve.status_port, settings.storage.keep_days) == ("127.0.0.1", None, None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    settings = read(tmp_path, 'name = "Belém "\r\n[base]\r\naddress = "tcp://a:1"\r\n[storage]\r\ndir = "x"', encoding)
    assert (settings.name, settings.bases[0], settings.storage.dir) == ("Belém", "tcp://a:1", tmp_path / "x")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[receiver]\nrate = 5", "'receiver.rate' is not a setting; did you mean rate_hz"),
        ("[reciever]\nrate_hz = 5", "did you mean receiver"),
        ("keep_days = 5", r"belongs under \[storage\]"),
        ('[receiver]\nrate_hz = "5"', "receiver.rate_hz must be a number"),
        ("[receiver]\nrate_hz = nan", "receiver.rate_hz must be a number"),
        ('[receiver]\nconfigure = "no"', "receiver.configure must be true or false"),
        ("[storage]\nkeep_days = true", "storage.keep_days must be a whole number"),
        ("[storage]\nkeep_days = 0", "storage.keep_days must be a whole number from 1"),
        ('[solver]\nweights = "best"', "solver.weights must be one of .*scint"),
        ("[base]\necef = [53.2, -9.0, 60]", "base.ecef is not on the Earth"),
        ("[base]\nllh = [149.0, -35.3, 800]", "base.llh must be latitude and longitude"),
        ('[base]\naddress = ["tcp://a:1", "ntrip:/me:secret@host"]', "base.address is wrong"),
        ('base = "tcp://a:1"', "base must be one section"),
        ("[serve]\nnmea_port = 80\nraw_port = 80", "serve.raw_port and serve.nmea_port are both 80"),
        ('[mqtt]\naddress = "http://me:secret@host"', "mqtt.address must be mqtt://"),
        ("format = 2", "format must be"),
        ("name = station", "not valid TOML.*line 1"),
    ],
)
def test_a_mistake_is_named_by_file_and_key(tmp_path, text, message):
    with pytest.raises(InputError, match=f"station.toml: .*{message}") as refusal:
        read(tmp_path, text)
    assert "secret" not in str(refusal.value)


def test_the_command_line_overrides_the_file_and_is_checked_like_it(tmp_path):
    read(tmp_path, '[base]\naddress = "tcp://a:1"\necef = [6378137, 0, 0]\n[receiver]\nport = "/dev/a"')
    options = {"--port": ("receiver.port", None), "--base-llh": ("base.llh", [0, 0, 10])}
    settings = read_settings(tmp_path / "station.toml", options)
    assert (settings.receiver.port, settings.bases) == ("/dev/a", ["tcp://a:1"])
    assert settings.engine.base_position_m == pytest.approx((6378147, 0, 0))
    with pytest.raises(InputError, match="--base-llh must be latitude"):
        read_settings(None, {"--base-llh": ("base.llh", [100, 0, 10])})


def test_the_short_help_option_is_taken():
    assert "--role" in CliRunner().invoke(scintrtk_edge, ["run", "-h"]).output


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "scintrtk.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/scintrtk/bin/scintrtk-edge", sys.executable))
    result = subprocess.run([tool("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0
    assert unit.name not in result.stderr


def test_one_setting_makes_a_base_with_a_caster_on_this_machine(tmp_path):
    for settings in (read(tmp_path, 'role = "base"'), read_settings(None, {"--role": ("role", "base")})):
        assert (settings.serve.host, settings.serve.ntrip_port, settings.own_base.marker_m) == ("127.0.0.1", 2101, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[rtcm]\nmsm = 4", 'rtcm.msm is for a station that is a base; add role = "base"'),
        ('[base]\nrole = "base"', "belongs at the top"),
        ('role = "base"\n[base]\naddress = "tcp://a:1"', "base.address is for a rover"),
        ('role = "base"\n[rtcm]\nradio = "/dev/ttyUSB0"', "rtcm.radio must be a serial port with its baud rate"),
        ('role = "base"\n[rtcm]\nusers = ["secret"]', "rtcm.users must be NAME:PASSWORD"),
        ('role = "base"\n[rtcm]\nupload = "ntrip://me:secret@host"', "rtcm.upload must be ntrip://"),
        ('role = "base"\n[rtcm]\nupload = "ntrip://:secret%0D%0AX@host/A"', "control character"),
        ('role = "base"\n[rtcm]\nmountpoint = "A;B"', "rtcm.mountpoint must be"),
    ],
)
def test_a_mistake_in_a_bases_settings_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(tmp_path, text)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("baud", [1200, 4800, 9600])
def test_messages_too_large_for_the_radio_are_refused_with_settings_that_fit(tmp_path, baud):
    text = f'role = "base"\n[rtcm]\nradio = "/dev/ttyUSB0@{baud}"\n'
    with pytest.raises(InputError, match=f"rtcm.radio: {baud} baud cannot carry") as refusal:
        read(tmp_path, text)
    keys, faster = re.search(r"fit: (.*) under \[rtcm\], or a radio at (\d+)", str(refusal.value)).groups()
    assert read(tmp_path, text + keys.replace(", ", "\n")).own_base.rtcm.msm == 4
    assert read(tmp_path, text.replace(f"@{baud}", f"@{faster}")).own_base.rtcm.msm == 7
