import json

import numpy as np

from support.micropython import run_micropython
from support.monitoring import Sky, with_rows

SCRIPT = """
import json
from scintrtk_edge.core.arrays import NAN, floats
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.orbits import OrbitTable
from scintrtk_edge.core.gnss.view import Place, View
from scintrtk_edge.core.scintillation.monitor import Monitor

source, monitor, table = open(INPUT), Monitor(True), OrbitTable(0.0, {})
table.covers = lambda time_s: True
position_m, start_s = json.loads(source.readline())
place = Place(floats(position_m), start_s)

def show(label, values):
    print(json.dumps([label, [value if value == value else None for value in values]]))

def step():
    line = source.readline()
    if not line:
        monitor.finish()
        for r in monitor.take_records():
            values = [r.s4, r.sigma_phi_rad, r.t_rad2_hz, r.p, r.roti_1s_tecu_min, r.pll_sigma_mm, r.dll_sigma_m]
            values += [r.pierce_latitude_deg, r.cn0_dbhz, r.slips, r.lock_losses, r.tec_tecu[3]]
            show(" ".join([r.signal] + r.flags), values + list(r.sigma_phi_parts_rad))
        for event in monitor.take_events():
            show(" ".join([event.severity] + event.satellites), [event.peak_sigma_phi_rad])
        return False
    time_s, signals, columns, states = json.loads(line)
    columns = [floats([NAN if value is None else value for value in column]) for column in columns]
    epoch = Epoch(time_s, tuple(signals), *columns)
    monitor.update(epoch, View(epoch, table, place, floats(states)))
    quality = monitor.quality()
    if round(time_s * 5) % 25 == 0:
        show("quality", quality.s4.tolist() + quality.sigma_phi_rad.tolist() + quality.t_rad2_hz.tolist())
    return True
"""
FIELDS = ("frequency_hz", "code_m", "phase_m", "doppler_hz", "cn0_dbhz", "arc_start_s", "half_cycle_open")


def test_micropython_gives_the_same_indices(tmp_path, capsys):
    sky = Sky(5.0, 130)
    sky.fade(sky.high[0], 0.6)
    sky.refract(sky.high[1][:3], 0.03, 2.8)
    sky.lose_lock(sky.high[1], 90, 91)
    sky.phase_m[400:, 2] += 0.19
    sky.phase_m[350:353, 0] = sky.cn0_dbhz[350:353, 0] = sky.arc_start_s[350:353, 0] = np.nan
    sky.cn0_dbhz[200:230] -= 8
    sky.phase_m -= np.outer(np.maximum(sky.elapsed_s - 123, 0), sky.direction[:, 1])
    count = len(sky.signals)
    epochs = [with_rows(e, range(count - (n < 100 or n % 50 == 7))) for n, e in enumerate(sky.epochs()) if n % 61]
    lines = [[sky.position_m.tolist(), epochs[0].time_s]]
    for view in sky.views(epochs):
        columns = [[None if v != v else v for v in getattr(view.epoch, name).tolist()] for name in FIELDS]
        lines.append([view.epoch.time_s, view.epoch.signals, columns, view.states.tolist()])
    source, script = tmp_path / "epochs.jsonl", tmp_path / "monitor.py"
    source.write_text("".join(json.dumps(line) + "\n" for line in lines))
    script.write_text(f"INPUT = {source.name!r}\n{SCRIPT}")

    scope = {"INPUT": source}
    exec(SCRIPT, scope)
    with scope["source"]:
        while scope["step"]():
            pass
    expected = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    found = [json.loads(line) for line in run_micropython(script, source).splitlines()]

    labels = [label for label, _ in expected]
    assert {"interference", "slip", "moving", "strong"} <= set(" ".join(labels).split())
    assert [label for label, _ in found] == labels
    for (_, ours), (_, theirs) in zip(expected, found, strict=True):
        np.testing.assert_allclose(np.array(theirs, float), np.array(ours, float), rtol=1e-3, atol=1e-5)
