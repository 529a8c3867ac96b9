"""One code range for each satellite, with its delays and weight, for single-point positions."""

from ..arrays import NAN, filled, floats, index, np, take, total
from ..gnss.constants import LIGHT_M_S
from ..gnss.ionosphere import broadcast_delay_m, slant_factor
from ..gnss.navigation import Navigation
from ..gnss.orbits import OrbitTable
from ..gnss.signals import L1_HZ, SYSTEMS, carrier_hz
from ..gnss.view import View

REFRESH_S = 10.0  # of weights and ionosphere, which change slowly
_BAND_ORDER = {"G": "125", "J": "1256", "E": "17586", "C": "216758", "R": "123"}


class Ranges:
    """One range a satellite: ionosphere-free where most of its system has two bands, else the first band."""

    def __init__(self, signals: tuple[str, ...], table: OrbitTable, navigation: Navigation, systems: str) -> None:
        self._picks = picks = _pick_bands(signals, systems)
        clocks = sorted({pick[0] for pick in picks})
        self.systems = [SYSTEMS[clock] for clock in clocks]
        self.count, self.spare = len(picks), len(picks) - len(clocks) - 3
        if self.spare < 0:
            return
        self.design = np.zeros((self.count, 3 + len(clocks)))
        self.design[:, 3:] = take(np.eye(len(clocks)), index([clocks.index(pick[0]) for pick in picks]))
        terms = floats([_combination(signals[one], signals[other], table, navigation) for _, one, other in picks])
        self.second_share, self._ionosphere_share, self._group_delay_m, self._noise_gain = (
            terms[:, k].copy() for k in range(4)
        )
        self._modelled_s = NAN

    def locate(self, rows: list[int]) -> None:
        """Note the row that each of the signals has in the present epoch."""
        self.first = index([rows[pick[1]] for pick in self._picks])
        self.second = index([rows[pick[2]] for pick in self._picks])
        self.weighed_s = NAN

    def weigh(self, view: View, navigation: Navigation) -> None:
        if not abs(view.epoch.time_s - self._modelled_s) < REFRESH_S:
            self._model(view, navigation)
        weak_m2 = 10.0 ** ((35.0 - filled(take(view.epoch.cn0_dbhz, self.first), 45.0)) / 10)
        self.weight = 1.0 / (weak_m2 * self._noise_gain + self._variance_m2)
        self.weighed_s = view.epoch.time_s

    def _model(self, view: View, navigation: Navigation) -> None:
        """The delays, and the variance of a strong signal."""
        sine = np.maximum(take(view.sin_elevation, self.first), 0.1)
        variance_m2 = (0.04 / (sine * sine) + 0.1) * self._noise_gain + 1.0
        self.delay_m = self._group_delay_m
        if total(self._ionosphere_share) > 0:
            ionosphere_m = take(broadcast_delay_m(navigation.klobuchar, view), self.first) * self._ionosphere_share
            self.delay_m = self.delay_m + ionosphere_m
            variance_m2 = variance_m2 + (ionosphere_m * 0.3) ** 2 + (slant_factor(sine) * self._ionosphere_share) ** 2
        self._variance_m2, self._modelled_s = variance_m2, view.epoch.time_s


def _pick_bands(signals: tuple[str, ...], systems: str) -> list[tuple[int, int, int]]:
    """For each satellite its clock's number and two rows, which are equal where one band is used."""
    rows: dict[str, dict[str, int]] = {}  # by system and band, then by satellite
    for row in range(len(signals) - 1, -1, -1):
        name = signals[row]
        kind = name[0] + name[4]
        if kind in rows:
            rows[kind][name[:3]] = row
        else:
            rows[kind] = {name[:3]: row}
    picks = []
    for clock, system in enumerate(SYSTEMS):
        held = {band: rows[system + band] for band in _BAND_ORDER[system] if system + band in rows}
        if not held or system not in systems:
            continue
        enough = 0.75 * max(map(len, held.values()))
        bands = [band for band in _BAND_ORDER[system] if len(held.get(band, ())) >= enough]
        first = second = held[bands[0]]
        for band in bands[1:]:
            far_apart = abs(carrier_hz(system, band, 0) - carrier_hz(system, bands[0], 0)) > 2e8
            if far_apart and len(set(first).intersection(held[band])) >= max(enough, 4):
                second = held[band]
                break
        picks += [(clock, first[sat], second[sat]) for sat in sorted(first) if sat in second]
    return picks


def _combination(first: str, second: str, table: OrbitTable, navigation: Navigation) -> list[float]:
    """Share of the second code, of the L1 ionosphere, group delay in metres, and gain in variance."""
    sat = first[:3]
    channel = navigation.glonass_channels.get(sat, 0)
    dispersion = [(L1_HZ / carrier_hz(sat[0], name[4], channel)) ** 2 for name in (first, second)]
    share = 0.0 if first == second else dispersion[0] / (dispersion[0] - dispersion[1])
    ionosphere = 0.0 if share else dispersion[0]
    # BeiDou's clock refers to B3 alone, the other systems' to an ionosphere-free pair.
    delayed = (1 - share if second[4] == "6" else 1.0) if sat[0] == "C" else ionosphere
    gain = ((1 - share) ** 2 + share**2) * (3.0 if sat[0] == "R" else 1.0)
    ephemeris = table.ephemerides[sat]
    delays_s, delay_s = ephemeris.band_delays_s, delayed * ephemeris.group_delay_s
    if first[4] in delays_s and second[4] in delays_s:  # CNAV and B-CNAV give each band's own
        delay_s = (1 - share) * delays_s[first[4]] + share * delays_s[second[4]]
    return [share, ionosphere, delay_s * LIGHT_M_S, gain]
