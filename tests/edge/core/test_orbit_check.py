"""False ephemerides, against their neighbours and against the measurements."""

import copy

import numpy as np
import pytest

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.navigation import Navigation
from scintrtk_edge.core.settings import EngineSettings
from support.monitoring import Sky


def changed(ephemeris, **shifts):
    result = copy.copy(ephemeris)
    for name, shift in shifts.items():
        setattr(result, name, getattr(result, name) + shift)
    return result


def stored(*ephemerides):
    navigation = Navigation()
    for ephemeris in ephemerides:
        navigation.add(ephemeris)
    return navigation


@pytest.fixture
def sky():
    return Sky(1.0)


def true_ephemerides(sky):
    time_s = next(sky.epochs()).time_s
    return {sat: sky.navigation.select(sat, time_s) for sat in sorted({name[:3] for name in sky.signals})}


def run(sky, ephemerides):
    engine = Engine(EngineSettings("single"), stored(*ephemerides), record_indices=True)
    solutions = [engine.add_rover(epoch) for epoch in sky.epochs()]
    engine.finish()
    return engine, solutions, [(event.kind, event.satellites) for event in engine.take_events()]


@pytest.mark.parametrize("fault", [{"m0": 5e-3}, {"m0": 2e-6}, {"af0": 1e-7}, {"toe_s": 600.0}])
def test_an_ephemeris_that_contradicts_an_earlier_one_is_not_chosen(sky, fault):
    true = true_ephemerides(sky)[sky.high[0][:3]]
    false = changed(true, **fault)
    navigation = stored(true, false)
    revision = navigation.revision
    navigation.add(copy.copy(false))
    assert navigation.select(true.sat, false.toe_s) is true
    assert (navigation.doubted[true.sat], navigation.revision) == ([false], revision)
    navigation.forget_before(true.toe_s + 2 * true.reach_s)
    assert not navigation.doubted[true.sat]


def test_a_satellite_may_come_back_from_an_outage_on_another_orbit(sky):
    before = true_ephemerides(sky)[sky.high[0][:3]]
    during, after = changed(before, toe_s=600.0), changed(before, toe_s=1200.0)
    during.healthy = False
    navigation = stored(before, during, after)
    assert [navigation.select(before.sat, e.toe_s) for e in (before, during, after)] == [before, None, after]


@pytest.mark.parametrize("true_one_follows", [True, False])
@pytest.mark.parametrize("fault", [{"m0": 5e-3}, {"af0": 1e-5}])
def test_the_code_overrules_a_false_ephemeris_that_came_first(sky, fault, true_one_follows):
    ephemerides = true_ephemerides(sky)
    sat = sky.high[2][:3]
    true, ephemerides[sat] = ephemerides[sat], changed(ephemerides[sat], **fault)
    engine, solutions, events = run(sky, [*ephemerides.values(), *[true] * true_one_follows])
    assert engine.view.table.ephemerides.get(sat) is (true if true_one_follows else None)
    assert events == [("false_orbit", [sat])]
    assert max(np.linalg.norm(solution.position_m - sky.position_m) for solution in solutions) < 10
    assert np.nanmax([record.sigma_phi_rad for record in engine.take_records() if record.sat != sat]) < 0.08


@pytest.mark.parametrize("error_m", [400.0, LIGHT_M_S * 1e-3])
def test_a_reflected_or_miscounted_code_is_no_false_orbit(sky, error_m):
    epochs = list(sky.epochs())
    for epoch in epochs:
        epoch.code_m = epoch.code_m + error_m * np.array([name[:3] == sky.high[2][:3] for name in sky.signals])
    sky.epochs = lambda: iter(epochs)
    assert run(sky, true_ephemerides(sky).values())[2] == []
