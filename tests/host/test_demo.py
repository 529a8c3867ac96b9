import re

from click.testing import CliRunner

from scintrtk_host.commands import demo
from support.simulated import scenario


def test_the_demo_shows_scint_beside_the_other_weights(tmp_path, monkeypatch):
    short = scenario("equatorial", duration_s=70, rate_hz=4, systems="GEC")
    monkeypatch.setattr(demo, "load_scenario", lambda _: short)
    monkeypatch.setattr(demo, "_LIVE_SPEED", 100.0)
    result = CliRunner().invoke(demo.demo, ["-o", str(tmp_path / "new"), "--live"], catch_exceptions=False)
    rms_cm = {name: float(rms) for name, rms in re.findall(r"(?m)^(\w+).*% +([\d.]+) cm", result.output)}
    assert rms_cm["scint"] < min(rms_cm["equal"], rms_cm["elevation"])
    assert "Status page: http://127.0.0.1:" in result.output
    assert (tmp_path / "new/demo.png").read_bytes().startswith(b"\x89PNG")


def test_two_of_our_stations_keep_the_fix_through_a_storm(tmp_path, monkeypatch):
    short = scenario("equatorial", duration_s=70, rate_hz=2, systems="GEC")
    monkeypatch.setattr(demo, "load_scenario", lambda _: short)
    result = CliRunner().invoke(demo.demo, ["-o", str(tmp_path), "--pair"], catch_exceptions=False)
    right_percent, wrong_percent = map(float, re.search(r"scint.* ([\d.]+) % +([\d.]+) %", result.output).groups())
    assert right_percent > 90 and wrong_percent == 0
