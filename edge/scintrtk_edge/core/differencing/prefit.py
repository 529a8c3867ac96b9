"""One receiver's measurements less all that can be predicted. Differencing these allows any gap between time tags."""

from ..arrays import NAN, Array, floats, index, joined, np, take_columns
from ..gnss.view import View
from ..scintillation.quality import LinkQuality

# The rows of `Prefit.values`; one matrix, so that one operation picks out the paired signals.
CODE_M, PHASE_M, TIME_S, ARC_START_S, HALF_CYCLE_OPEN, FREQUENCY_HZ, WET_MAPPING = range(7)
SIN_ELEVATION, CN0_DBHZ, S4, SIGMA_PHI_RAD, T_RAD2_HZ, P, MULTIPATH_M = range(7, 14)
DIRECTION = 14  # and the two after it

_OLDEST_FILL_S = 15.0


class Prefit:
    """`values` has a column for each of `signals`; its code and phase are measured minus predicted."""

    def __init__(self, view: View, signals: tuple[str, ...], values: Array) -> None:
        self.view, self.signals, self.values = view, signals, values

    @property
    def is_mixed(self) -> bool:
        """Whether some signals are of an older epoch."""
        return len(self.signals) > len(self.view.epoch.signals)

    def leave_out(self, system: str) -> None:
        """Without an elevation, its signals are paired with none."""
        for number, name in enumerate(self.signals):
            if name[0] == system:
                self.values[SIN_ELEVATION, number] = NAN

    def filled_from(self, older: "Prefit") -> "Prefit":
        """With the constellations that only `older` has, as when a link loses one of an epoch's messages.

        Double differences never cross constellations, so each may have its own time tag.
        """
        if older.signals == self.signals or older.view.table is not self.view.table:
            return self
        present, time_s = {name[0] for name in self.signals}, self.view.epoch.time_s
        columns = [
            k
            for k, name in enumerate(older.signals)
            if name[0] not in present and abs(time_s - older.values[TIME_S, k]) < _OLDEST_FILL_S
        ]
        if not columns:
            return self
        values = np.concatenate((self.values, take_columns(older.values, index(columns))), axis=1)
        return Prefit(self.view, self.signals + tuple(older.signals[k] for k in columns), values)


def prefit_of(view: View, quality: LinkQuality, correction_m: Array) -> Prefit:
    """`correction_m` is what the tide and the antenna's phase centre add to each predicted range."""
    epoch, predicted_m = view.epoch, view.range_m + correction_m
    rows = [epoch.code_m - predicted_m, epoch.phase_m - predicted_m, np.full(len(epoch.signals), epoch.time_s)]
    rows += [epoch.arc_start_s, epoch.half_cycle_open, epoch.frequency_hz, view.wet_mapping, view.sin_elevation]
    rows += [epoch.cn0_dbhz, quality.s4, quality.sigma_phi_rad, quality.t_rad2_hz, quality.p]
    rows.append(np.full(len(epoch.signals), NAN) if quality.multipath_m is None else quality.multipath_m)
    return Prefit(view, epoch.signals, joined(floats(rows), view.direction.T))
