"""From bytes to positions: quirks of receivers and casters that must not reach the solution."""

import datetime
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from scintrtk_edge.core.engine import PAIRING_SLACK_S, Engine
from scintrtk_edge.core.scintillation.records import IndexRecord
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.ubx.parity import crc24q
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_edge.inputs.framing import MixedFramer, rtcm_type
from scintrtk_edge.outputs.ismr import ismr_lines
from scintrtk_host.commands.solve import solve as solve_command
from scintrtk_host.job import Job, Run
from scintrtk_sim.encoders.msm import MsmEncoder
from scintrtk_sim.encoders.rawx import encode_rawx
from scintrtk_sim.encoders.rtcm import encode_site
from scintrtk_sim.encoders.sfrbx import encode_sfrbx
from support.solving import Outcome, by_height, calm


def live(run, base_stream=None, rover_stream=None):
    """As a station runs: no date or ephemeris is known beforehand, and the rover dates the base's stream."""
    channels, engine, solutions = {}, Engine(), []
    rover, base = StreamDecoder(None, channels), StreamDecoder(None, channels)
    waiting = list(run.base_stream() if base_stream is None else base_stream)
    for time_s, data in run.rover_stream() if rover_stream is None else rover_stream:
        items = rover.feed(data)
        base.near_time_s = base.near_time_s or rover.near_time_s
        while waiting and waiting[0][0] <= time_s + PAIRING_SLACK_S:
            for item in base.feed(waiting.pop(0)[1]):
                engine.add_base(item)
        solutions += [engine.add_rover(item) for item in items]
    return Outcome(run, [solution for solution in solutions if solution], engine.take_warnings())


def edited(stream, edit):
    """`edit` turns an epoch's number and frames into other frames."""
    return [(time_s, b"".join(edit(n, MixedFramer().feed(data)))) for n, (time_s, data) in enumerate(stream)]


def systems_used(solution):
    return {name[0] for name, m in zip(solution.used.signals, solution.used.phase_residual_m, strict=True) if m == m}


def test_tags_11_ms_off_and_a_21_ms_clock_reset_keep_the_fix():
    run = calm(duration_s=120, rover={"clock_offset_ms": 10, "clock_drift_ppm": 5, "speed_m_s": 10})
    tags_ms = [round(1e3 * (epoch.time_s - round(epoch.time_s))) for epoch in run.rover]
    assert max(tags_ms) >= 10 and min(np.diff(tags_ms)) <= -20
    outcome = live(run)
    outcome.assert_fixed_from(5)
    assert len(set(outcome.column("fixed_ambiguities")[90:])) == 1
    assert abs(outcome.column("age_s")[5:]).max() < 0.012


def test_a_base_with_off_second_tags_gives_the_same_as_ubx_and_as_msm7():
    """The simulated rover, whose clock is not steered, serves as the base of the simulated base."""
    run = calm(rover={"speed_m_s": 0, "clock_offset_ms": 7.3})
    site = run.base_site()
    site.marker_m = tuple(run.rover_position_m(run.scenario.start_s).round(4))
    outcomes = []
    for encode in (encode_rawx, MsmEncoder().encode):
        stream = [(epoch.time_s, encode_site(site) + encode(epoch)) for epoch in run.rover]
        ephemerides = b"".join(encode_sfrbx(ephemeris, run.base[0].time_s) for ephemeris in run.ephemerides())
        outcomes.append(live(run, stream, [(epoch.time_s, encode_rawx(epoch) + ephemerides) for epoch in run.base]))
    assert outcomes[0].unfixed_s(5) == outcomes[1].unfixed_s(5) == []
    assert math.dist(outcomes[0].positions_m[-1], run.base_site().marker_m) < 0.02
    assert abs(outcomes[0].positions_m - outcomes[1].positions_m)[5:].max() < 0.002


def with_tag_shifted(frame, shift_ms):
    bits = int.from_bytes(frame[6:10]) + (shift_ms << 2)
    body = frame[:6] + bits.to_bytes(4) + frame[10:-3]
    return body + crc24q(body).to_bytes(3)


def test_a_glonass_tag_a_second_off_costs_no_system():
    run = calm(systems="GER", duration_s=25)
    stale = edited(
        run.base_stream(), lambda _, frames: [with_tag_shifted(f, 1000) if rtcm_type(f) == 1087 else f for f in frames]
    )
    outcome = live(run, stale)
    outcome.assert_fixed_from(10)
    assert systems_used(outcome.solutions[-1]) == set("GER")


def test_losing_the_last_message_of_base_epochs_costs_no_fix():
    def lossy(number, frames):
        last = [frame for frame in frames if rtcm_type(frame) > 1070][-1]
        return [frame for frame in frames if frame is not last or number % 3 == 0]

    run = calm(systems="GER", duration_s=25)
    outcome = live(run, edited(run.base_stream(), lossy))
    outcome.assert_fixed_from(10)
    assert all(systems_used(solution) >= set("GE") for solution in outcome.solutions[10:])


def test_glonass_phase_is_used_from_msm4_without_its_ephemerides():
    run = calm(systems="GR", duration_s=25, bases={"msm": 4})
    outcome = live(run, edited(run.base_stream(), lambda _, frames: [f for f in frames if rtcm_type(f) != 1020]))
    outcome.assert_fixed_from(15)
    assert systems_used(outcome.solutions[-1]) == set("GR")


@pytest.mark.parametrize(
    "edge",
    ["2024-03-21T12:00:00", "2024-03-21T21:00:18", "2024-03-24T00:00:00", "2024-03-23T21:00:18"],
    ids=["noon", "Moscow's midnight", "the GPS week's end", "the GLONASS week's end"],
)
def test_the_fix_runs_on_across(edge):
    """Ephemerides are sent again after the edge; BeiDou's week ends 14 s after that of GPS."""
    run = calm(
        start=datetime.datetime.fromisoformat(edge) - datetime.timedelta(seconds=15), systems="GCR", duration_s=40
    )
    outcome = live(run)
    outcome.assert_fixed_from(10)
    assert all(systems_used(solution) == set("GCR") for solution in outcome.solutions[10:])
    assert abs(outcome.column("age_s")[10:]).max() < 0.012


ANOTHER_DATE = """
import datetime, sys, time
host_s = float(sys.argv.pop(1))
real_gmtime, real_localtime = time.gmtime, time.localtime
time.time, time.time_ns = lambda: host_s, lambda: int(host_s * 1e9)
time.gmtime, time.localtime = lambda s=host_s: real_gmtime(s), lambda s=host_s: real_localtime(s)

class Then(datetime.datetime):
    now = classmethod(lambda cls, tz=None: cls.fromtimestamp(host_s, tz))
    utcnow = classmethod(lambda cls: cls.utcfromtimestamp(host_s))

datetime.datetime = Then
from scintrtk_host.cli import main
main()
"""


def test_another_host_date_time_zone_and_hash_seed_give_the_same_output():
    run, outputs = calm(systems="GER", duration_s=25), []
    for host_s, zone, seed in ((86400, "UTC0", "1"), (2.5e9, "NZST-12", "2")):
        command = [sys.executable, "-c", ANOTHER_DATE, str(host_s), "solve", run.rover_path, "--base", run.base_path]
        environment = os.environ | {"TZ": zone, "PYTHONHASHSEED": seed}
        result = subprocess.run([*command, "--format", "jsonl"], capture_output=True, text=True, env=environment)
        outputs.append(result.stdout)
    assert outputs[0] == outputs[1]
    assert outputs[0].count("2024-03-21T12:00") == 25 and outputs[0].count('"fixed"') > 20


@pytest.mark.parametrize("weights", ["scint", "pll"])
@pytest.mark.parametrize("option", ["indices", "base_indices"])
def test_an_index_file_lowers_the_weight_of_the_satellite_that_it_names(option, weights, tmp_path):
    run = calm(duration_s=8)
    sat = by_height(run, "G")[1]
    record = IndexRecord(run.scenario.start_s + 60, f"{sat}:1C")
    record.cn0_dbhz, record.s4, record.s4_total, record.s4_noise = 45.0, 0.68, 0.68, 0.0
    record.sigma_phi_rad, record.t_rad2_hz, record.p = 0.9, 0.1, 2.5
    (tmp_path / "given.ismr").write_text(ismr_lines([record]))
    sigmas_m, outputs = [], []
    for given in ({}, {option: tmp_path / "given.ismr"}):
        job = Job(run.rover_path, (run.base_path,), settings=EngineSettings(weights=weights), **given)
        used = next(iter(Run(job, pytest.fail))).used
        sigmas_m.append(used.phase_sigma_m)
        arguments = [run.rover_path, "--base", run.base_path, "--weights", weights]
        arguments += [f"--{option.replace('_', '-')}", given[option]] if given else []
        text = CliRunner().invoke(solve_command, list(map(str, arguments)), catch_exceptions=False).stdout
        outputs.append([row for row in text.splitlines() if row[0] != "%"])
    named = np.array([name.startswith(sat) for name in used.signals])
    assert (sigmas_m[1] > 1.1 * sigmas_m[0])[named].all()
    assert sigmas_m[1][~named] == pytest.approx(sigmas_m[0][~named], rel=0.05)  # the sky shares a level
    assert outputs[0] != outputs[1] and len(outputs[0]) == len(outputs[1]) == len(run.rover)
