"""Whatever the epochs hold, the engine neither raises nor gives a wrong fix, and it recovers."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.weighting import MODELS
from support.monitoring import with_rows
from support.solving import Outcome, by_height, calm, changed, during, new_engine, retimed, solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
EPOCHS, LAST_FAULT = 24, 13
SIZES_M = st.sampled_from([0.1, -3.0, 50.0, 1e3, -LIGHT_M_S / 1e3, 1e7, -1e7, np.nan])


def some(epoch, picks):
    return tuple(epoch.signals[pick % len(epoch.signals)] for pick in picks) if epoch.signals else ()


def bad_code(picks, size_m):
    return lambda epoch: [changed(epoch, some(epoch, picks), code_m=size_m)]


def bad_phase(picks, size_m):
    return lambda epoch: [changed(epoch, some(epoch, picks), size_m / 0.19)]


def blank(picks, column, value):
    return lambda epoch: [changed(epoch, some(epoch, picks), **{column: value})]


def tiny(count):
    return lambda epoch: [with_rows(epoch, range(min(count, len(epoch.signals))))]


def repeated(times):
    return lambda epoch: [epoch] * times


def misdated(shift_s):
    return lambda epoch: [retimed(epoch, shift_s)]


PICKS = st.lists(st.integers(0, 31), min_size=1, max_size=4)
EDITS = st.one_of(
    st.builds(bad_code, PICKS, SIZES_M),
    st.builds(bad_phase, PICKS, SIZES_M),
    st.builds(blank, PICKS, st.sampled_from(["cn0_dbhz", "doppler_hz", "arc_start_s"]), st.sampled_from([np.nan, 0.0])),
    st.builds(tiny, st.sampled_from([0, 1, 6, 8, 10])),
    st.builds(repeated, st.sampled_from([0, 2])),
    st.builds(misdated, st.sampled_from([-604800, -3600, -5, 5, 3600, 604800])),
)
FAULTS = st.lists(st.tuples(st.booleans(), st.integers(0, LAST_FAULT - 3), st.integers(1, 3), EDITS), max_size=4)


def feed(run, steps, **choices):
    """Each step is the base's epochs and then the rover's, in the order given, whatever their times."""
    engine, solutions = new_engine(run, **choices), []
    for base, rover in steps:
        for epoch in base:
            engine.add_base(epoch)
        solutions += [engine.add_rover(epoch) for epoch in rover]
    solutions = [solution for solution in solutions if solution]
    for solution in solutions:
        assert np.isfinite(solution.position_m).all()
        assert np.linalg.eigvalsh(solution.covariance_m2).min() > 0
    return Outcome(run, solutions)


@settings(max_examples=30, phases=[Phase.generate])
@given(FAULTS, st.sampled_from(["scint", *MODELS]))
def test_damaged_epochs_give_no_crash_and_no_wrong_fix(faults, weights):
    run = calm()
    steps = [[[base], [rover]] for base, rover in zip(run.base[:EPOCHS], run.rover, strict=False)]
    for at_rover, first, count, edit in faults:
        for step in steps[first : first + count]:
            step[at_rover] = [result for epoch in step[at_rover] for result in edit(epoch)]
    feed(run, steps, weights=weights).assert_fixed_from(EPOCHS - 1)


@settings(max_examples=10, phases=[Phase.generate])
@given(st.permutations(range(LAST_FAULT)), st.permutations(range(LAST_FAULT)))
def test_epochs_out_of_order_give_no_crash_and_no_wrong_fix(base_order, rover_order):
    run, rest = calm(), range(LAST_FAULT, EPOCHS)
    orders = zip([*base_order, *rest], [*rover_order, *rest], strict=True)
    feed(run, [([run.base[b]], [run.rover[r]]) for b, r in orders]).assert_fixed_from(EPOCHS - 1)


@pytest.mark.parametrize("error", [{"code_m": 1e7}, {"code_m": 30.0}, {"cycles": 1e7 / 0.19}], ids=str)
@pytest.mark.parametrize("end", ["rover", "base"])
@pytest.mark.parametrize("start_s", [0, 10])
def test_a_lasting_gross_error_on_the_highest_satellite_leaves_the_rest_fixed(error, end, start_s):
    run = calm()
    sat = by_height(run)[0]
    epochs = during(run, getattr(run, end), start_s, np.inf, lambda epoch: changed(epoch, sat, **error))
    outcome = solve(run, **{"rover": run.rover[:25], end: epochs[:25]})
    assert len(outcome.solutions) == 25
    outcome.assert_fixed_from(10)


def test_without_ephemerides_there_is_no_solution_until_they_come():
    run, engine = calm(), Engine()
    engine.add_base(run.base_site())
    assert solve(run, run.rover[:5], run.base[:5], engine=engine).solutions == []
    for ephemeris in run.ephemerides():
        engine.add_base(ephemeris)
    solve(run, run.rover[5:20], run.base[5:], engine=engine).assert_fixed_from(10)
