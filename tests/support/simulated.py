"""Synthesised runs, made once for each test process and shared. Change neither their files nor their epochs.

run = simulated("quiet", duration_s=40, rate_hz=2, systems="GE", bands=("L1",), rover={"speed_m_s": 2})
"""

import atexit
import dataclasses
import functools
import shutil
import tempfile
from pathlib import Path

import numpy as np

from scintrtk_edge.core.gnss.navigation import Navigation
from scintrtk_sim.scenario import load_scenario
from scintrtk_sim.synthesis import Synthesis


def scenario(name="quiet", **changes):
    """A shipped scenario with some keys changed; a dict changes keys within a table, or within every base."""
    shipped = load_scenario(name)
    for key, value in changes.items():
        if isinstance(value, dict) and key == "bases":
            changes[key] = tuple(dataclasses.replace(base, **value) for base in shipped.bases)
        elif isinstance(value, dict):
            changes[key] = dataclasses.replace(getattr(shipped, key), **value)
    return dataclasses.replace(shipped, **changes)


def simulated(name="quiet", seed=0, **changes):
    """One minute long unless `duration_s` says otherwise."""
    return _run(scenario(name, **{"duration_s": 60, **changes}), seed)


def series(epochs, column, signal):
    """One signal's values through the epochs; NaN where it is absent."""
    return np.array([getattr(e, column)[e.signals.index(signal)] if signal in e.signals else np.nan for e in epochs])


class Run(Synthesis):
    """Each part is made when it is first asked for."""

    @functools.cached_property
    def rover(self):
        return list(self.rover_epochs())

    @functools.cached_property
    def base(self):
        return list(self.base_epochs())

    @functools.cached_property
    def folder(self):
        folder = Path(tempfile.mkdtemp(prefix="scintrtk-simulated-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        self.write(folder)
        return folder

    @property
    def rover_path(self):
        return self.folder / "rover.ubx"

    @property
    def base_path(self):
        return self.folder / "base.rtcm3"

    @property
    def truth_path(self):
        return self.folder / "truth.pos"

    def navigation(self):
        """A new store with every ephemeris of the run."""
        store = Navigation()
        for elapsed_s in range(0, int(self.scenario.duration_s) + 1, 300):
            for ephemeris in self.ephemerides(self.scenario.start_s + elapsed_s):
                store.add(ephemeris)
        return store


_run = functools.cache(Run)
