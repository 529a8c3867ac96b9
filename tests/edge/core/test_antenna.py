import json

import pytest

from support.micropython import run_micropython

SCRIPT = """
import math
from scintrtk_edge.core.arrays import floats
from scintrtk_edge.core.gnss.antenna import Antenna, Calibration
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.view import Place, View

antenna = Antenna("test", 30.0, [
    Calibration(1575.42e6, (0.01, 0.02, 0.1), [0.0, 0.003, 0.009]),
    Calibration(1227.60e6, (0.0, 0.0, 0.2), [0.0, 0.0, 0.0]),
])
sky = {"G01:1C": (90, 0), "G02:1C": (45, 90), "R03:1C": (0, 0), "E04:5Q": (30, 200)}  # elevation, azimuth
signals = tuple(sorted(sky))
states = []
for name in signals:  # at latitude and longitude 0, up is x, east y and north z
    up, azimuth = math.radians(sky[name][0]), math.radians(sky[name][1])
    level_m = 2e7 * math.cos(up)
    states.append([6378137 + 2e7 * math.sin(up), level_m * math.sin(azimuth), level_m * math.cos(azimuth), 0.0])
epoch = Epoch(1e9, signals, None, None, None, None, None, None, None)
view = View(epoch, None, Place(floats([6378137.0, 0.0, 0.0]), 1e9), floats(states))
print(antenna.correction_m(view).tolist())
"""
# E5a takes L2's offset; straight up; between two nodes; past the last node.
EXPECTED_M = [-0.1, -0.1, -0.11 * 0.5**0.5 + 0.006, -0.02 + 0.009]


def test_offset_shortens_the_range_and_variations_are_interpolated(capsys):
    exec(SCRIPT, {})
    assert json.loads(capsys.readouterr().out) == pytest.approx(EXPECTED_M, abs=1e-8)


def test_micropython_gives_the_same(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    assert json.loads(run_micropython(tmp_path / "script.py")) == pytest.approx(EXPECTED_M, abs=1e-8)
