"""The whole core on real MicroPython with ulab, against itself on CPython."""

import json

import numpy as np

from scintrtk_edge.core.solution import DGNSS, FIXED
from scintrtk_edge.core.weighting import MODELS
from scintrtk_sim.encoders.rawx import encode_rawx
from support.micropython import run_micropython
from support.needs import ROOT
from support.simulated import simulated
from support.solving import by_height, calm, changed, during, slipped, storm, without

SCRIPT = """
import binascii, json
from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.ubx.decoder import UbxDecoder

source = open(INPUT)
choices, sites = json.loads(source.readline())
engines = [Engine(EngineSettings(**choice), None, True) for choice in choices]
decoders = [UbxDecoder() for _ in range(len(sites) + 1)]
for engine in engines:
    for station, site in enumerate(sites):
        engine.add_base(Site(tuple(float(text) for text in site)), station)

def show(label, values):
    print(json.dumps([label, ["%.17g" % value for value in values]]))

def step():
    line = source.readline()
    if not line:
        engines[0].finish()
        for r in engines[0].take_records():
            show(r.signal, [r.s4, r.sigma_phi_rad, r.roti_1s_tecu_min, r.pll_sigma_mm])
        source.close()
        return False
    station, text, solve = json.loads(line)
    for item in decoders[station].feed(binascii.unhexlify(text)):
        for engine in engines:
            s = engine.add_rover(item, solve) if station < 0 else engine.add_base(item, station)
            if s:
                used = s.used.phase_sigma_m.tolist() + s.used.phase_residual_m.tolist() if s.used else []
                show([s.quality, s.fixed_ambiguities], s.position_m.tolist() + [s.hdop, s.covariance_m2[2, 2]] + used)
    return True
"""


def on_both(run, choices, folder, capsys, rover=None, every=1):
    """Checks that they agree to 1 mm, and gives the labels and values."""
    stations = range(len(run.scenario.bases))
    timed = [(e.time_s - 0.02, n, encode_rawx(e), False) for n in stations for e in run.base_epochs(n)]
    timed += [(e.time_s, -1, encode_rawx(e), n % every == 0) for n, e in enumerate(rover or run.rover)]
    lines = [[choices, [list(map(repr, run.base_site(n).marker_m)) for n in stations]]]
    lines += [[-1, next(run.rover_stream())[1].hex(), False]]  # for its ephemerides
    lines += [[station, frame.hex(), solve] for _, station, frame, solve in sorted(timed)]
    source, script = folder / "input.jsonl", folder / "script.py"
    source.write_text("".join(json.dumps(line) + "\n" for line in lines))
    script.write_text(f"INPUT = {source.name!r}\n{SCRIPT}")
    scope = {"INPUT": source}
    exec(SCRIPT, scope)
    while scope["step"]():
        pass
    expected = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    found = [json.loads(line) for line in run_micropython(script, source).splitlines()]
    assert [label for label, _ in found] == [label for label, _ in expected]
    for (_, ours), (_, theirs) in zip(expected, found, strict=True):
        np.testing.assert_allclose(np.array(theirs, float), np.array(ours, float), rtol=0, atol=1e-3)
    return [(label, np.array(values, float)) for label, values in found]


def qualities(results):
    return [label[0] for label, _ in results if isinstance(label, list)]


def test_a_storm_gives_the_same_indices_weights_and_fixes(tmp_path, capsys):
    run = storm(rate_hz=5, systems="GE")
    results = on_both(run, [{}], tmp_path, capsys, every=5)
    assert qualities(results).count(FIXED) > 30
    s4, sigma_phi_rad = np.nanmax([values[:2] for label, values in results if isinstance(label, str)], axis=0)
    assert s4 > 0.3 and sigma_phi_rad > 0.2


def test_every_model_and_mode_gives_the_same_through_slips_outliers_and_a_lost_satellite(tmp_path, capsys):
    run = calm(duration_s=10, systems="GR")
    first, second, third = by_height(run)[:3]
    rover = during(run, slipped(run, run.rover, 4, first, (1, 1)), 5, 7, lambda epoch: without(epoch, second))
    rover = during(run, rover, 7, 8, lambda epoch: changed(epoch, third, code_m=50))
    choices = [{"weights": name} for name in MODELS] + [{"mode": mode} for mode in ("dgnss", "single")]
    assert set(qualities(on_both(run, choices, tmp_path, capsys, rover))) >= {1, 4, 5}


def test_a_total_loss_of_lock_is_bridged_the_same(tmp_path, capsys):
    run = calm(duration_s=8)
    rover = during(run, run.rover, 5, 6, lambda epoch: changed(epoch, "", phase_m=np.nan))
    results = on_both(run, [{}, {"mode": "dgnss"}], tmp_path, capsys, rover)
    *by_code_m2, bridged_m2 = sorted((values[4] for label, values in results if label == [DGNSS, 0]), reverse=True)
    assert bridged_m2 < 0.6 * min(by_code_m2)


def test_a_network_gives_the_same(tmp_path, capsys):
    run = simulated("network", duration_s=300, rate_hz=1 / 20, base_rate_hz=1 / 20, systems="G")
    assert len(qualities(on_both(run, [{"mode": "static"}], tmp_path, capsys))) == 14


def test_every_module_of_the_core_imports(tmp_path):
    paths = (ROOT / "edge/scintrtk_edge/core").rglob("*.py")
    names = [
        ".".join(path.relative_to(ROOT / "edge").with_suffix("").parts).removesuffix(".__init__") for path in paths
    ]
    (tmp_path / "script.py").write_text("".join(f"import {name}\nprint({name}.__name__)\n" for name in names))
    assert run_micropython(tmp_path / "script.py").split() == names
