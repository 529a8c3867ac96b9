"""One station's epochs: sky, atmosphere, storm and multipath, through its tracking loops, a block at a time."""

import math
from collections.abc import Iterator

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.signals import L1_HZ
from scintrtk_sim.propagation.multipath import Multipath
from scintrtk_sim.randomness import stream
from scintrtk_sim.scenario import STEP_S
from scintrtk_sim.sky.geometry import MAX_SPAN_S, Sight
from scintrtk_sim.station import Station
from scintrtk_sim.tracking.carrier_loop import CarrierLoops
from scintrtk_sim.tracking.channels import Channels
from scintrtk_sim.world import World

_BLOCK_STEPS = 3000
_CALM_STEPS = 20  # with no storm to follow, a loop has forgotten all that came before this many steps
_HORIZON_LOSS_DB = 14.0
_WEAKEST_CODE_DBHZ = 15.0
_GLONASS_CODE_BIAS_M_PER_MHZ = 0.06
_RATE_STEP_S = 1e-3


class Observer:
    """Generates one station's epochs; iterate once.

    Arrays within are epochs x signals; `rows` picks the signals in view among the world's.
    """

    def __init__(self, world: World, station: Station) -> None:
        self._world, self._station = world, station
        self._steps = round(station.interval_s / STEP_S)
        if not world.screens:
            self._steps = min(self._steps, _CALM_STEPS)
        signals, rng = world.signals, stream(world.seed, "tracking", station.name)
        self._frequency_hz = np.array([signal.frequency_hz for signal in signals])
        preamble_interval_s = np.array([signal.modulation.preamble_interval_s for signal in signals])
        chip_m = np.array([signal.modulation.chip_m for signal in signals])
        self._loops = CarrierLoops(preamble_interval_s > 0, rng)
        self._channels = Channels(preamble_interval_s, chip_m, station.interval_s, rng)
        self._multipath = Multipath(station.multipath, station.axes, stream(world.seed, "multipath", station.name))
        self._code_bias_m, self._phase_bias_m = self._hardware_biases_m()

    def __iter__(self) -> Iterator[Epoch]:
        count, interval_s = self._station.epoch_count, self._station.interval_s
        size = max(1, min(_BLOCK_STEPS // self._steps, int(MAX_SPAN_S / interval_s)))
        for first in range(0, count, size):
            yield from self._block(np.arange(first, min(first + size, count)) * interval_s)

    def _block(self, nominal_s: Array) -> Iterator[Epoch]:
        world, station = self._world, self._station
        tag_s, true_s = station.instants_s(nominal_s)
        antenna_m = station.antenna_m(true_s)
        # The margin brings a rising satellite in while still masked, so that its channel starts unlocked.
        sats = world.sky.above(world.scenario.elevation_mask_deg - 2, true_s[[0, len(true_s) // 2, -1]], antenna_m[0])
        rows = np.flatnonzero(np.isin(world.sat_of_signal, sats))
        if not len(rows):
            yield from (Epoch(world.sky.start_s + tag, (), *np.empty((7, 0))) for tag in tag_s.tolist())
            return
        columns = np.searchsorted(sats, world.sat_of_signal[rows])
        sight = world.sky.sight(true_s, antenna_m, sats)
        frequency_hz, sine = self._frequency_hz[rows], sight.sin_elevation[:, columns]
        wavelength_m, dispersion = LIGHT_M_S / frequency_hz, (L1_HZ / frequency_hz) ** 2
        in_view = sine > math.sin(math.radians(world.scenario.elevation_mask_deg))

        clock_m = LIGHT_M_S * (station.oscillator_s(true_s) - station.resets_s(nominal_s))
        troposphere_m = world.background.troposphere_m(true_s, antenna_m, sight)
        path_m = (sight.range_m + troposphere_m)[:, columns] + clock_m[:, None]
        ionosphere_m = world.background.ionosphere_m(true_s, antenna_m, sight)[:, columns] * dispersion
        multipath_gain, multipath_code_m = self._multipath.at(
            sight.direction[:, columns], sine, antenna_m - station.origin_m, wavelength_m
        )
        step_s = nominal_s[:, None] - STEP_S * np.arange(self._steps - 1, -1, -1)
        field, storm_delay_m = self._storm(rows, step_s)
        amplitude = (np.sqrt(self._cn0_hz(rows, sine) * STEP_S) * abs(multipath_gain) * in_view).astype(np.float32)

        tracked = self._loops.track(rows, amplitude[:, None] * field, step_s)
        arcs = self._channels.arcs(rows, nominal_s, tracked)
        code_m = path_m + ionosphere_m + storm_delay_m * dispersion + multipath_code_m + self._code_bias_m[rows]
        code_m += self._channels.code_noise_m(rows, tracked.cn0_hz)
        cycles = tracked.phase_cycles + arcs.offset_cycles + np.angle(multipath_gain) / math.tau
        phase_m = path_m - ionosphere_m + cycles * wavelength_m + self._phase_bias_m[rows]
        doppler_hz = -self._range_rate_m_s(true_s, sats, sight)[:, columns] / wavelength_m - tracked.rate_hz
        cn0_dbhz = np.rint(10 * np.log10(np.maximum(tracked.cn0_hz, 1.0)))
        measured = np.stack(
            [code_m, phase_m, doppler_hz, cn0_dbhz, world.sky.start_s + arcs.start_s, arcs.half_cycle_open], 1
        )
        yield from self._epochs(tag_s, rows, in_view & (cn0_dbhz >= _WEAKEST_CODE_DBHZ), measured)

    def _epochs(self, tag_s: Array, rows: Array, reported: Array, measured: Array) -> Iterator[Epoch]:
        for n, tag in enumerate(tag_s.tolist()):
            if n == 0 or (reported[n] != reported[n - 1]).any():
                shown = np.flatnonzero(reported[n])
                names = tuple(self._world.signals[row].name for row in rows[shown])
                frequency_hz = self._frequency_hz[rows[shown]]
            code, phase, doppler, cn0, arc_start, half_open = measured[n].take(shown, 1)
            time_s = self._world.sky.start_s + tag
            yield Epoch(time_s, names, frequency_hz, code, phase, doppler, cn0, arc_start, half_open, cn0_step_db=1.0)

    def _cn0_hz(self, rows: Array, sin_elevation: Array) -> Array:
        pattern_db = _HORIZON_LOSS_DB * (1 - np.clip(sin_elevation, 0, 1)) ** 1.5
        return 10 ** ((self._world.zenith_cn0_dbhz[rows] - pattern_db) / 10)

    def _storm(self, rows: Array, step_s: Array) -> tuple[Array, Array]:
        """The field at each step, and the screen's group delay on L1 at each epoch."""
        field, delay_m = np.ones((*step_s.shape, len(rows)), np.complex64), np.zeros((len(step_s), len(rows)))
        if screens := self._world.screens:
            downstream_m = screens.downstream_m(self._station.antenna_m(step_s))
            for column, row in enumerate(rows):
                signal = self._world.signals[row]
                screen = screens[signal.name[:3]]
                screen_s = step_s - downstream_m / screen.scan_m_s
                field[..., column] = screen.field(screen_s, signal.frequency_hz)
                delay_m[:, column] = screen.delay_m(screen_s[:, -1])
        return field, delay_m

    def _range_rate_m_s(self, true_s: Array, sats: Array, sight: Sight) -> Array:
        later_s, station = true_s + _RATE_STEP_S, self._station
        change_m = self._world.sky.sight(later_s, station.antenna_m(later_s), sats).range_m - sight.range_m
        clock_m = LIGHT_M_S * (station.oscillator_s(later_s) - station.oscillator_s(true_s))
        return (change_m + clock_m[:, None]) / _RATE_STEP_S

    def _hardware_biases_m(self) -> tuple[Array, Array]:
        """Code and phase delays, equal within a system and band except for GLONASS code, which slopes by channel."""
        biases_m = []
        for name, frequency_hz, group_delay_s, _ in self._world.signals:
            code, phase, slope = stream(self._world.seed, "bias", self._station.name, name[0], name[4]).normal(size=3)
            off_centre_mhz = frequency_hz / 1e6 - (1602 if name[4] == "1" else 1246) if name[0] == "R" else 0.0
            code_m = 0.5 * code + _GLONASS_CODE_BIAS_M_PER_MHZ * slope * off_centre_mhz + LIGHT_M_S * group_delay_s
            biases_m.append((code_m, 0.1 * phase))
        code_m, phase_m = np.array(biases_m).T
        return code_m, phase_m
