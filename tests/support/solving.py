"""Drive the engine over simulated epochs, with faults put in, and score it against the truth."""

import copy
import functools

import numpy as np

from scintrtk_edge.core.engine import PAIRING_SLACK_S, Engine
from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.orbits import Orbits
from scintrtk_edge.core.gnss.view import Place, View
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import FIXED
from support.monitoring import with_rows
from support.simulated import simulated

RIGHT_WITHIN_M = (0.05, 0.10)  # horizontally and vertically
NEAR_BASE = {"east_m": -300, "north_m": 100, "up_m": 2}


def calm(**changes):
    """Fifty epochs at 1 Hz of GPS and Galileo on two bands, driving, 300 m from the base."""
    rover = {"speed_m_s": 2, "clock_resets_s": (), **changes.pop("rover", {})}
    bases = {**NEAR_BASE, **changes.pop("bases", {})}
    return simulated("quiet", **{"duration_s": 50, "rate_hz": 1, "systems": "GE", **changes}, rover=rover, bases=bases)


def storm(**changes):
    """The equatorial scenario at 1 Hz, 1 km from the base; the storm arrives after 10 s."""
    usual = {"rate_hz": 1, "systems": "GEC", "storm": {"onset_s": 10}, "bases": {"east_m": -1000, "north_m": 300}}
    return simulated("equatorial", **{**usual, **changes})


def elapsed_s(run, item):
    """Without the receiver's clock error."""
    return round(item.time_s - run.scenario.start_s, 1)


def by_height(run, system=""):
    """The satellites of the first epoch, highest first."""
    epoch = run.rover[0]
    place = Place(run.rover_position_m(epoch.time_s), epoch.time_s)
    view = View(epoch, Orbits(run.navigation()).table(epoch.time_s), place)
    names = [epoch.signals[row] for row in np.argsort(-view.sin_elevation)]
    return list(dict.fromkeys(name[:3] for name in names if name.startswith(system)))


def rows_of(epoch, prefix):
    """`prefix` is the start of a signal's name, such as "G", "G05" or "G05:1", or a tuple of them."""
    return [row for row, name in enumerate(epoch.signals) if name.startswith(prefix)]


def without(epoch, prefix):
    return with_rows(epoch, [row for row, name in enumerate(epoch.signals) if not name.startswith(prefix)])


def changed(epoch, prefix, cycles=0.0, code_m=0.0, **columns):
    """A copy with `cycles` and `code_m` added to some signals, and any other `columns` set."""
    result, rows = with_rows(epoch, range(len(epoch.signals))), rows_of(epoch, prefix)
    result.phase_m[rows] += cycles * LIGHT_M_S / epoch.frequency_hz[rows]
    result.code_m[rows] += code_m
    for name, value in columns.items():
        getattr(result, name)[rows] = value
    return result


def retimed(epoch, shift_s):
    result = copy.copy(epoch)
    result.time_s += shift_s
    return result


def during(run, epochs, start_s, end_s, edit):
    """The epochs with `edit` applied from `start_s` up to `end_s`; those for which it gives None are lost."""
    edited = [edit(epoch) if start_s <= elapsed_s(run, epoch) < end_s else epoch for epoch in epochs]
    return [epoch for epoch in edited if epoch]


def slipped(run, epochs, start_s, sat, cycles):
    """A slip of so many cycles on a satellite's first and second band, of which the receiver says nothing."""
    return during(run, epochs, start_s, np.inf, lambda e: changed(e, sat, np.array(cycles)[: len(rows_of(e, sat))]))


class Outcome:
    """The solutions of one run, with their true errors east, north and up."""

    def __init__(self, run, solutions, warnings=()):
        self.solutions, self.warnings = solutions, list(warnings)
        self.axes = enu_axes_at(run.rover_position_m(run.scenario.start_s))
        self.elapsed_s = np.array([elapsed_s(run, solution) for solution in solutions])
        self.positions_m = np.array([solution.position_m for solution in solutions]).reshape(-1, 3)
        truth_m = np.array([run.rover_position_m(solution.time_s) for solution in solutions]).reshape(-1, 3)
        self.ecef_errors_m = self.positions_m - truth_m
        self.errors_m = self.ecef_errors_m @ self.axes.T
        self.distances_m = np.linalg.norm(self.errors_m, axis=1)
        self.qualities = np.array([solution.quality for solution in solutions])
        self.fixed = self.qualities == FIXED
        horizontal_m, vertical_m = np.hypot(*self.errors_m.T[:2]), abs(self.errors_m[:, 2])
        self.close = (horizontal_m <= RIGHT_WITHIN_M[0]) & (vertical_m <= RIGHT_WITHIN_M[1])

    def between(self, start_s, end_s=np.inf):
        chosen = (self.elapsed_s >= start_s) & (self.elapsed_s < end_s)
        assert chosen.any(), f"no solution from {start_s} to {end_s} s"
        return chosen

    def wrong_fixes_s(self):
        return self.elapsed_s[self.fixed & ~self.close].tolist()

    def unfixed_s(self, start_s, end_s=np.inf):
        return self.elapsed_s[self.between(start_s, end_s) & ~self.fixed].tolist()

    def chi2(self):
        """Each error's square in units of its stated covariance: 3 on average if that is honest."""
        pairs = zip(self.ecef_errors_m, self.solutions, strict=True)
        return np.array([error_m @ np.linalg.solve(solution.covariance_m2, error_m) for error_m, solution in pairs])

    def column(self, name):
        return np.array([getattr(solution, name) for solution in self.solutions])

    def at(self, time_s):
        return self.solutions[self.elapsed_s.tolist().index(time_s)]

    def assert_fixed_from(self, start_s):
        assert not self.wrong_fixes_s(), f"wrong fixes, {self.distances_m[self.fixed].max():.3f} m off at worst: {self}"
        assert not self.unfixed_s(start_s), f"not all fixed from {start_s} s: {self}"

    def __str__(self):
        """A character a solution: its quality number, or X for a wrong fix."""
        return "".join(np.where(self.fixed & ~self.close, "X", self.qualities.astype(str)))


def new_engine(run, site=True, **settings):
    engine = Engine(EngineSettings(**settings), run.navigation())
    if site:
        engine.add_base(run.base_site())
    return engine


def solve(run, rover=None, base=None, *, engine=None, base_delay_s=0.0, every=1, **settings):
    """Base items reach the engine `base_delay_s` after their time; it solves one rover epoch in `every`."""
    engine = engine or new_engine(run, **settings)
    waiting, solutions = list(run.base if base is None else base), []
    for number, epoch in enumerate(run.rover if rover is None else rover):
        due_s = epoch.time_s + PAIRING_SLACK_S - base_delay_s
        while waiting and (not isinstance(waiting[0], Epoch) or waiting[0].time_s <= due_s):
            engine.add_base(waiting.pop(0))
        solutions.append(engine.add_rover(epoch, solve=number % every == 0))
    return Outcome(run, [solution for solution in solutions if solution], engine.take_warnings())


@functools.cache
def undisturbed(run):
    return solve(run)
