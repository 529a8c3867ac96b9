"""Calm runs: geometry, clocks and atmosphere, with RTKLIB as the outside judge."""

import itertools
import math
import subprocess
import tracemalloc
from datetime import datetime

import numpy as np
import pytest

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_host.readers.pos import read_pos
from scintrtk_sim.scenario import Base
from scintrtk_sim.sky.constellations import constellation
from scintrtk_sim.synthesis import Synthesis
from scintrtk_sim.world import World
from support import needs
from support.simulated import scenario, series, simulated

RTKLIB_OPTIONS = """pos1-posmode=kinematic
pos1-frequency=2
pos1-elmask=10
pos1-tropopt=saas
pos2-gloarmode=on
pos2-bdsarmode=on
out-solformat=xyz
ant2-postype=rinexhead
"""


def rtklib_errors_m(run, folder, systems_mask, navigation):
    """The 3D error of each fixed epoch."""
    when = run.scenario.start.strftime("%Y/%m/%d %H:%M:%S").split()
    (folder / "rtk.conf").write_text(f"{RTKLIB_OPTIONS}pos1-navsys={systems_mask}\n")
    for command in (
        [needs.tool("convbin"), "-r", "ubx", "-d", ".", run.rover_path],
        [needs.tool("convbin"), "-r", "rtcm3", "-tr", *when, "-d", ".", run.base_path],
        [needs.tool("rnx2rtkp"), "-k", "rtk.conf", "-o", "out.pos", "rover.obs", "base.obs", navigation],
    ):
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    truth = {round(row.time_s * 10): row.position_m for row in read_pos(run.truth_path)}
    fixes = [row for row in read_pos(folder / "out.pos") if row.quality == 1]
    return [math.dist(row.position_m, truth[round(row.time_s * 10)]) for row in fixes]


# RTKLIB 2.4.3 does not read the eight-word Galileo pages of an F9P, real or synthesised, so those come from RTCM.
@pytest.mark.parametrize(("systems_mask", "navigation"), [(1 + 4 + 8 + 32, "base.nav"), (1 + 4 + 32, "rover.nav")])
def test_rtklib_fixes_a_moving_rover_to_centimetres_through_a_clock_reset(tmp_path, systems_mask, navigation):
    run = simulated(duration_s=20, rate_hz=2, rover={"speed_m_s": 5, "clock_offset_ms": 9.0, "clock_resets_s": (10,)})
    errors_m = rtklib_errors_m(run, tmp_path, systems_mask, navigation)
    assert len(errors_m) >= 38 and max(errors_m) < 0.03


def test_rtklib_fixes_against_an_msm4_base(tmp_path):
    errors_m = rtklib_errors_m(simulated(duration_s=20, rate_hz=1, bases={"msm": 4}), tmp_path, 1 + 8 + 32, "base.nav")
    assert len(errors_m) >= 19 and max(errors_m) < 0.03


def test_a_seed_gives_the_same_files_and_another_seed_other_ones(tmp_path):
    short = scenario("auroral", duration_s=2, systems="G")
    first, again, other = (
        [path.read_bytes() for path in Synthesis(short, seed).write(tmp_path / str(n))]
        for n, seed in enumerate((1, 1, 2))
    )
    assert first == again and first[0] != other[0] and first[1] != other[1]


def test_the_sky_is_that_of_an_f9p_and_can_be_cut_down():
    assert 50 <= len(simulated().rover[0].signals) <= 75
    names = simulated(duration_s=1, systems="GC", bands=("L1",)).rover[0].signals
    assert {name[0] + name[4:] for name in names} == {"G1C", "C2I"}


def test_a_sky_with_nothing_in_it_still_gives_epochs():
    run = simulated("auroral", duration_s=2, systems="E", latitude_deg=89, elevation_mask_deg=60)
    assert [epoch.signals for epoch in run.rover] == [()] * 20 and run.rover_path.stat().st_size == 20 * 24


def test_a_live_decoder_has_every_orbit_and_the_site_with_the_first_epoch():
    run = simulated()
    for stream, sites in ((run.rover_stream(), 0), (run.base_stream(), 1)):
        items = StreamDecoder(near_time_s=run.scenario.start_s).feed(next(stream)[1])
        assert {item.sat for item in items if isinstance(item, Ephemeris)} >= {n[:3] for n in run.rover[0].signals}
        assert sum(isinstance(item, Site) for item in items) == sites


def test_a_drifting_clock_is_reset_by_21_ms_in_tag_code_and_phase():
    run = simulated(
        duration_s=120,
        rate_hz=1,
        systems="G",
        rover={"clock_offset_ms": 10, "clock_drift_ppm": 5, "clock_resets_s": ()},
    )
    off_ms = [round(1e3 * (epoch.time_s - run.scenario.start_s - n)) for n, epoch in enumerate(run.rover)]
    reset = off_ms.index(-10)
    assert set(off_ms[:reset]) == {10} and set(off_ms[reset:]) == {-10}
    for column in ("code_m", "phase_m"):
        steps_m = np.diff(series(run.rover, column, run.rover[0].signals[0]))
        assert (steps_m[reset - 1] - steps_m[reset - 2]) / LIGHT_M_S == pytest.approx(-0.021, abs=1e-8)
    assert [n for n, (_, data) in enumerate(run.rover_stream()) if data[18] & 2] == [reset]


def test_doppler_is_the_rate_of_the_phase():
    run = simulated(duration_s=10, rate_hz=10, rover={"speed_m_s": 3})
    for name, frequency_hz in zip(run.rover[0].signals, run.rover[0].frequency_hz, strict=True):
        rate_hz = np.gradient(series(run.rover, "phase_m", name), 0.1) * frequency_hz / LIGHT_M_S
        assert abs(np.mean(rate_hz + series(run.rover, "doppler_hz", name))) < 0.1


def test_a_calm_run_has_no_slips_and_whole_decibels():
    run = simulated()
    for name in set(run.rover[0].signals) & set(run.rover[-1].signals):
        assert len(set(series(run.rover, "arc_start_s", name))) == 1
    assert all((epoch.cn0_dbhz % 1 == 0).all() for epoch in run.rover)


def test_multipath_is_slow_while_the_antenna_stands_still():
    echoing, clear = (simulated(duration_s=200, rate_hz=1, systems="G", rover={"multipath": m}) for m in (0.1, 0))
    names = sorted(set(clear.rover[0].signals) & set(clear.rover[-1].signals))
    echo_m = np.array([series(echoing.rover, "code_m", n) - series(clear.rover, "code_m", n) for n in names])
    assert 0.2 < echo_m.std() < 1.5
    assert np.corrcoef(echo_m[:, 2:].ravel(), echo_m[:, :-2].ravel())[0, 1] > 0.9


def test_the_atmosphere_differs_by_what_the_scenario_says_and_more_with_distance():
    differences_m = []
    for seed in range(25):
        world = World(scenario(systems="G", bases=(Base(1e3, 0), Base(1e4, 0))), seed)
        times_s, delays_m = np.array([0.0]), []
        for station in (world.rover, *world.bases):
            antenna_m = station.antenna_m(times_s)
            zenith = world.sky.sight(times_s, antenna_m, [0])._replace(
                direction=station.axes[None, 2:], sin_elevation=np.ones((1, 1))
            )
            layers = (world.background.ionosphere_m, world.background.troposphere_m)
            delays_m.append([layer(times_s, antenna_m, zenith).item() for layer in layers])
        differences_m.append(np.subtract(delays_m[1:], delays_m[0]))
    near_mm, far_mm = 1e3 * np.sqrt(np.mean(np.square(differences_m), 0))
    assert far_mm == pytest.approx([10, 3], rel=0.3) and (near_mm < 0.5 * far_mm).all()


@pytest.mark.parametrize("system", "GECR")
def test_successive_ephemerides_describe_one_orbit_across_a_weeks_end(system):
    start_s = scenario(start=datetime(2024, 3, 23, 21)).start_s
    satellite = constellation(system, start_s, 0)[0]
    issues = [satellite.ephemeris(start_s + 600 * n) for n in range(36)]
    assert len({issue.toe_s for issue in issues}) >= 3
    for n, (before, after) in enumerate(itertools.pairwise(issues)):
        assert abs(after.toe_s - start_s - 600 * (n + 1)) < after.reach_s - 300
        assert math.dist(before.state(start_s, 600 * n), after.state(start_s, 600 * n)) < 1e-3


def test_hours_at_a_low_rate_see_satellites_rise_and_take_no_more_memory():
    run = Synthesis(scenario(duration_s=4 * 3600, rate_hz=1 / 30, systems="G"))
    seen, held = set(), []
    tracemalloc.start()
    try:
        for epoch in run.rover_epochs():
            seen.update(epoch.signals)
            held.append(tracemalloc.get_traced_memory()[0])
            assert np.isfinite(epoch.phase_m).sum() >= 10
    finally:
        tracemalloc.stop()
    assert len(held) == 480 and len(seen) > 1.4 * len(epoch.signals)
    assert max(held[240:]) < 1.5 * max(held[:120])
