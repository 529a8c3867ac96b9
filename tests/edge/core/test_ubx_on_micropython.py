import json

import numpy as np
import pytest

from scintrtk_edge.core.ubx.decoder import UbxDecoder
from scintrtk_edge.core.ubx.framing import RAW
from support.frames import START_S, frames_of, rawx, record, ubx
from support.micropython import run_micropython

SUMMARY = """
def summary(item):
    if hasattr(item, "signals"):
        columns = (item.frequency_hz, item.code_m, item.phase_m, item.doppler_hz, item.cn0_dbhz, item.arc_start_s,
                   item.half_cycle_open)
        return " ".join(item.signals), [item.time_s] + [value for column in columns for value in column.tolist()]
    if hasattr(item, "sat"):
        return item.sat + item.message, [item.toe_s, float(item.healthy)] + list(item.state(item.toe_s, 600.0))
    return "Klobuchar", list(item.alpha + item.beta)
"""
REPLAY = """
import json
from scintrtk_edge.core.ubx.decoder import UbxDecoder
decoder, log = UbxDecoder(), open("log.ubx", "rb")

def step():
    chunk = log.read(3001)
    for item in decoder.feed(chunk):
        name, values = summary(item)
        print(json.dumps([name, ["%.17g" % value for value in values]]))
    return bool(chunk)
"""


@pytest.mark.parametrize(
    ("name", "messages"),
    [
        ("ubx/COM6___9600_250916_020025_blockz.ubx", {"LNAV", "INAV", "D1"}),
        ("ubx/gnss_1730.ubx", {"LNAV", "INAV", "D1", "CNAV", "CNV1", "CNV2"}),
    ],
)
def test_micropython_decodes_what_cpython_does(name, messages, tmp_path):
    stream = b"".join(frame for frame in frames_of(name) if frame[2] == 2)[:600_000]
    only_sbas, no_phase = rawx(START_S, [record(133, gnss=1)]), rawx(START_S + 1, [record(5, status=1)])
    stream = stream[:50_000] + stream[50_100:] + bytes(4000) + only_sbas + no_phase
    older = [frame for frame in frames_of("ubx/ubx_20080526.ubx") if frame[2] == 2][:200]
    misdated = [frame for frame in older if frame.startswith(RAW)][-1]
    stream += b"".join(older) + ubx(RAW[2:], misdated[6:10] + b"\xff\x07" + misdated[12:-2])
    (tmp_path / "log.ubx").write_bytes(stream)
    (tmp_path / "replay.py").write_text(SUMMARY + REPLAY)
    lines = run_micropython(tmp_path / "replay.py", tmp_path / "log.ubx").splitlines()
    scope = {}
    exec(SUMMARY, scope)
    decoder = UbxDecoder()
    expected = [scope["summary"](item) for item in decoder.feed(stream)]
    assert messages <= {label[3:] for label, _ in expected}
    assert decoder.clock.refused_epochs == 1
    for line, (label, values) in zip(lines, expected, strict=True):
        found_label, found = json.loads(line)
        assert found_label == label
        np.testing.assert_allclose([float(text) for text in found], values, rtol=1e-15, atol=1e-6)
