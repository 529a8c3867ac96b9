"""Poles, antennas, the geoid and the base's position, from station.toml to what the station puts out."""

import dataclasses
import json
import socket
import struct

import pytest

from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.errors import InputError
from scintrtk_edge.station.service import Service
from scintrtk_edge.station.settings import read_settings
from scintrtk_edge.station.sites import antenna_lookup
from support.rinex import antex
from support.station import Rig, calm, stored
from support.waiting import PATIENCE_S


def rig_of(folder, text):
    (folder / "station.toml").write_text(text)
    settings = read_settings(folder / "station.toml")
    names = [field.name for field in dataclasses.fields(settings) if field.name not in ("receiver", "bases")]
    return Rig(**{name: getattr(settings, name) for name in names})


def test_pole_antenna_and_geoid_reach_the_outputs(tmp_path):
    run = calm(duration_s=10)
    (tmp_path / "a.atx").write_text(antex(("TALL            NONE", {"G01": (0, 0, 200, 0), "G02": (0, 0, 200, 0)})))
    (tmp_path / "flat.gtx").write_bytes(struct.pack(">4d2i4f", -90, -180, 180, 360, 2, 2, *[47.5] * 4))
    text = '[receiver]\nheight_m = 2\nantenna = "TALL"\n[solver]\nantex = "a.atx"\n[storage]\ndir = "data"\n'
    with (
        rig_of(tmp_path, text + '[serve]\nnmea_port = 0\ngeoid = "flat.gtx"') as rig,
        socket.create_connection(("127.0.0.1", rig.service.ports["nmea"]), PATIENCE_S) as client,
    ):
        rig.play(run)
        assert float(client.makefile().readline().split(",")[11]) == 47.5
    last = rig.solutions[-1]
    offset_m = enu_axes_at(last.position_m) @ (last.position_m - run.rover_position_m(last.time_s))
    assert offset_m == pytest.approx([0, 0, -2.2], abs=0.03)
    sites = json.loads(stored(tmp_path, "sites.jsonl").splitlines()[-1])
    assert sites["rover"] == {"height_m": 2, "antenna": "TALL"} and "1005" in sites["base"]["origin"]
    assert sites["base"]["ecef_m"] == pytest.approx(run.base_site().marker_m, abs=1e-3)


def test_a_wrong_base_position_is_a_problem_and_is_logged_once(tmp_path):
    run = calm(duration_s=10)
    x, y, z = run.base_site().marker_m
    with rig_of(tmp_path, f"[base]\necef = [{x}, {y + 900}, {z}]\n[serve]\nstatus_port = 0") as rig:
        rig.start(run, speed=2)
        rig.wait_for_message("not in use: the base's position is wrong")
        problems = rig.service.engine.base_problems()
        assert problems and set(problems) <= set(rig.status()["problems"])
    assert len(rig.said) == len(set(rig.said))


def test_a_file_that_is_no_antex_is_refused_and_a_damaged_entry_is_survived(tmp_path):
    (tmp_path / "station.toml").write_text('[solver]\nantex = "station.toml"')
    with pytest.raises(InputError, match="is not an ANTEX file"):
        Service(read_settings(tmp_path / "station.toml"))
    (tmp_path / "a.atx").write_text(
        antex(("TALL            NONE", {"G01": (0, 0, 200, 0)})).replace("200.00", "2x0.00")
    )
    find = antenna_lookup(tmp_path / "a.atx", (said := []).append)
    assert (find("TALL"), find("TALL"), len(said)) == (None, None, 1)
