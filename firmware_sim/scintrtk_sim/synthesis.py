"""A scenario and a seed, turned into epochs, byte streams and files. The same pair always gives the same output."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.outputs.rtcm.messages import encode_ephemeris, encode_site
from scintrtk_edge.outputs.rtcm.msm import MsmEncoder
from scintrtk_sim.encoders.rawx import encode_rawx
from scintrtk_sim.encoders.sfrbx import encode_sfrbx
from scintrtk_sim.scenario import Scenario
from scintrtk_sim.station import Station
from scintrtk_sim.tracking.observer import Observer
from scintrtk_sim.truth import FIT_BAND_HZ, POS_HEADER, CleanIndices, clean_indices, pos_row
from scintrtk_sim.world import World

_SITE_INTERVAL_S = 10.0
_TRUTH_BLOCK = 1000


class Synthesis:
    """Simulates a scenario.

    Each method starts afresh and streams its result, so memory does not grow with the length of a calm run.
    """

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self.scenario, self.seed = scenario, seed
        self._world = World(scenario, seed)

    def rover_epochs(self) -> Iterator[Epoch]:
        return iter(Observer(self._world, self._world.rover))

    def base_epochs(self, station: int = 0) -> Iterator[Epoch]:
        return iter(Observer(self._world, self._world.bases[station]))

    def base_site(self, station: int = 0) -> Site:
        x, y, z = self._world.bases[station].origin_m.tolist()
        return Site((x, y, z), name=str(station + 1))

    def ephemerides(self, time_s: float | None = None) -> list[Ephemeris]:
        """What the satellites in view, or about to be, broadcast at a GPS time; by default at the start."""
        sky = self._world.sky
        time_s = sky.start_s if time_s is None else time_s
        sats = sky.above(
            self.scenario.elevation_mask_deg - 5, np.array([time_s - sky.start_s]), self._world.rover.origin_m
        )
        return [sky.satellites[n].ephemeris(time_s) for n in sats]

    def rover_position_m(self, time_s: float) -> Array:
        """The true ECEF position at any true GPS time."""
        return self._world.rover.antenna_m(np.array(time_s - self.scenario.start_s))

    def truth(self) -> Iterator[tuple[float, Array]]:
        """The true GPS time and ECEF position of each rover epoch."""
        rover = self._world.rover
        for first in range(0, rover.epoch_count, _TRUTH_BLOCK):
            numbers = np.arange(first, min(first + _TRUTH_BLOCK, rover.epoch_count))
            _, true_s = rover.instants_s(numbers * rover.interval_s)
            yield from zip((self.scenario.start_s + true_s).tolist(), rover.antenna_m(true_s), strict=True)

    def clean_indices(
        self, station: int | None = None, band_hz: tuple[float, float] = FIT_BAND_HZ
    ) -> list[CleanIndices]:
        """Each whole minute's indices of the noiseless signal, at the rover or at a base; none without a storm."""
        return clean_indices(self._world, self._world.rover if station is None else self._world.bases[station], band_hz)

    def rover_stream(self) -> Iterator[tuple[float, bytes]]:
        """Each epoch's time tag and UBX bytes. The ephemerides follow the first RAWX, and are repeated."""
        return self._ubx_stream(self._world.rover, self.rover_epochs())

    def base_ubx_stream(self, station: int = 0) -> Iterator[tuple[float, bytes]]:
        """Like `rover_stream`, from a u-blox receiver at a base, for a station that is to make the RTCM itself."""
        return self._ubx_stream(self._world.bases[station], self.base_epochs(station))

    def _ubx_stream(self, station: Station, epochs: Iterator[Epoch]) -> Iterator[tuple[float, bytes]]:
        last_resets_s = 0.0
        for number, epoch in enumerate(epochs):
            resets_s = station.resets_s(np.array([number * station.interval_s]))[0]
            frames = [encode_rawx(epoch, clock_reset=number > 0 and abs(resets_s - last_resets_s) > 1e-4)]
            last_resets_s = resets_s
            if _is_due(number, station, _ephemeris_interval_s(station)):
                frames += [encode_sfrbx(ephemeris, epoch.time_s) for ephemeris in self.ephemerides(epoch.time_s)]
            yield epoch.time_s, b"".join(frames)

    def base_stream(self, station: int = 0) -> Iterator[tuple[float, bytes]]:
        """Each epoch's time tag and RTCM bytes: 1005, MSM, and ephemerides."""
        base, site = self._world.bases[station], encode_site(self.base_site(station), station + 1)
        encoder = MsmEncoder(station + 1, self.scenario.bases[station].msm)
        for number, epoch in enumerate(self.base_epochs(station)):
            frames = [site if _is_due(number, base, _SITE_INTERVAL_S) else b"", encoder.encode(epoch)]
            if _is_due(number, base, _ephemeris_interval_s(base)):
                frames += [encode_ephemeris(ephemeris, epoch.time_s) for ephemeris in self.ephemerides(epoch.time_s)]
            yield epoch.time_s, b"".join(frames)

    def write(self, out_dir: str | Path, progress: Callable[[float], None] | None = None) -> list[Path]:
        """Writes rover.ubx, base.rtcm3 (base2.rtcm3, ...) and truth.pos. `progress` is told the fraction done."""
        folder = Path(out_dir)
        folder.mkdir(parents=True, exist_ok=True)
        streams = {folder / "rover.ubx": self.rover_stream()}
        streams |= {folder / f"{base.name}.rtcm3": self.base_stream(n) for n, base in enumerate(self._world.bases)}
        for done, (path, stream) in enumerate(streams.items()):
            with path.open("wb") as file:
                for time_s, data in stream:
                    file.write(data)
                    if progress:
                        progress((done + (time_s - self.scenario.start_s) / self.scenario.duration_s) / len(streams))
        with (folder / "truth.pos").open("w", encoding="ascii") as text:
            text.write(POS_HEADER)
            text.writelines(pos_row(time_s, position_m) for time_s, position_m in self.truth())
        return [*streams, folder / "truth.pos"]


def _ephemeris_interval_s(station: Station) -> float:
    """Every 30 s as on the air, but less often in slow logs, which would otherwise hold little else."""
    return min(max(30.0, 30 * station.interval_s), 300.0)


def _is_due(number: int, station: Station, every_s: float) -> bool:
    return number % math.ceil(every_s / station.interval_s - 1e-6) == 0
