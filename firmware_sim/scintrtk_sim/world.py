"""All that the stations of one scenario and seed have in common."""

import numpy as np

from scintrtk_sim.propagation.background import Background
from scintrtk_sim.propagation.screen import Screens
from scintrtk_sim.randomness import stream
from scintrtk_sim.scenario import Scenario
from scintrtk_sim.sky.geometry import Sky
from scintrtk_sim.sky.signal_plan import signals_of
from scintrtk_sim.station import base_of, rover_of


class World:
    """The stations, sky, signals, atmosphere and storm of one simulation.

    `signals` are those of every satellite, in view or not; `sat_of_signal` indexes `sky.satellites`.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario, self.seed = scenario, seed
        self.rover = rover_of(scenario, seed)
        self.bases = [
            base_of(scenario, base, f"base{number if number > 1 else ''}", self.rover, seed)
            for number, base in enumerate(scenario.bases, 1)
        ]
        self.sky = Sky(scenario.systems, scenario.start_s, seed)
        by_sat = [
            signals_of(satellite.ephemeris(scenario.start_s), scenario.bands) for satellite in self.sky.satellites
        ]
        self.signals = [signal for signals in by_sat for signal in signals]
        self.sat_of_signal = np.repeat(np.arange(len(by_sat)), [len(signals) for signals in by_sat])
        self.zenith_cn0_dbhz = scenario.zenith_cn0_dbhz + np.array(
            [signal.modulation.power_db + stream(seed, "power", signal.name).normal(0, 1) for signal in self.signals]
        )
        centre_m = self.rover.origin_m
        self.background = Background(scenario.atmosphere, centre_m, scenario.start_s, seed)
        extremes_m = np.vstack([station.extremes_m() for station in (self.rover, *self.bases)])
        self.screens = Screens(scenario, self.sky, centre_m, extremes_m, seed) if scenario.storm else None
