"""Finds cycle slips and measures ionospheric disturbance, from the time-differenced phase."""

import numpy as np

from .table import Table, row_medians

MOST_ARCS = 1500
_LONGEST_GAP_S = 300.0
_NEIGHBOURS = 21  # epochs whose steps show what is usual
_ALARM = 6 * 1.48  # times the median size of those steps
_UNEXPLAINED_M = (0.012, 0.03)  # least and greatest alarm level; one cycle on both L1 and L2 leaves 0.036 m
_LEAST_DISPERSIVE_M = 0.04
_ONE_BAND_M = 0.12
_DISTURBANCE_LAG_S = 60.0
_DISTURBANCE_SPAN_S = 600.0
_STORM_GRADIENT, _STORM_SCALE_M = 3e-5, 5e3


class Arcs:
    """Splits a table's phase into arcs without a cycle slip.

    numbers: of the unbroken arc for each epoch and signal; -1 without phase.

    tec_steps_m: what each step would be as ionospheric delay on L1; 0 where an arc breaks.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        continues = np.zeros(table.phase_m.shape, bool)
        self.numbers = np.full(continues.shape, -1)
        self.tec_steps_m = np.zeros(continues.shape)
        for columns in table.systems():
            epochs = np.flatnonzero(np.isfinite(table.phase_m[:, columns]).any(axis=1))
            if len(epochs) > 1:
                later = np.ix_(epochs[1:], columns)
                continues[later], self.tec_steps_m[later] = _examine_steps(table, epochs, columns)
        has_phase = np.isfinite(table.phase_m)
        starts = (has_phase & ~continues).T
        self.numbers[has_phase] = (np.cumsum(starts).reshape(starts.shape).T - 1)[has_phase]
        self._drop_short(has_phase)

    def disturbance_m2(self) -> np.ndarray:
        """The variance that a disturbed ionosphere adds to the delay on L1, for each epoch and signal.

        It comes from the running mean square of each satellite's ionospheric change in a minute, beyond what noise
        gives.

        A window too short to show that is not taken to be calm.
        """
        from scipy.ndimage import uniform_filter1d

        table = self._table
        lag = max(min(round(_DISTURBANCE_LAG_S / table.step_s), len(table.times_s) // 2), 1)
        span = max(round(_DISTURBANCE_SPAN_S / table.step_s), _NEIGHBOURS)
        delay_m, member = np.cumsum(self.tec_steps_m, axis=0), table.pairing.membership
        seen = np.isfinite(table.phase_m)
        gain = np.where(seen, table.pairing.dispersion**2, 0.0)
        noise_m2 = (
            (np.where(seen, np.hsplit(table.default_m2, 2)[1], 0.0) * gain)
            @ member
            / np.maximum(gain @ member, 1.0) ** 2
        )
        excess_m2, known = np.zeros(seen.shape), np.zeros(seen.shape)
        known[lag:] = seen[lag:] & seen[:-lag]
        excess_m2[lag:] = (delay_m[lag:] - delay_m[:-lag]) ** 2 / 2 - (noise_m2 @ member.T)[lag:]
        sums = [uniform_filter1d(part @ member, span, axis=0, mode="constant") for part in (excess_m2 * known, known)]
        mean_m2 = np.maximum(sums[0] / np.maximum(sums[1], 1 / span), 0.0) @ member.T
        unknown = max(1 - (table.times_s[-1] - table.times_s[0]) / (1.5 * _DISTURBANCE_LAG_S), 0.0)
        mean_m2 *= table.disturbance_time_s / _DISTURBANCE_LAG_S
        return mean_m2 + unknown * (_STORM_GRADIENT * min(table.reach_m, _STORM_SCALE_M)) ** 2

    def _drop_short(self, has_phase: np.ndarray) -> None:
        """Drops the short arcs.

        Each arc costs an unknown, and the short ones are too often those of a signal that is barely tracked.
        """
        if not has_phase.any():
            return
        lengths = np.bincount(self.numbers[has_phase])
        least = min(0.1 * len(self.numbers), _LONGEST_GAP_S / self._table.step_s)
        longest = np.argsort(-lengths, kind="stable")[:MOST_ARCS]
        self.numbers[~np.isin(self.numbers, longest[lengths[longest] >= least])] = -1


def _examine_steps(table: Table, epochs: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For one constellation: which steps are no slip, and the ionosphere's part in them.

    A storm moves the geometry-free phase by decimetres, so that is judged only against its own recent steps.
    What no ionosphere explains has a firm limit.
    """
    cells = np.ix_(epochs, columns)
    steps_m = np.diff(table.phase_m[cells], axis=0)
    steps_m[~(abs(np.diff(table.flagged_arcs[cells], axis=0)) < 1e-4)] = np.nan
    steps_m[np.diff(table.times_s[epochs]) > max(_LONGEST_GAP_S, 3 * table.step_s)] = np.nan
    member, dispersion = table.pairing.membership[columns], table.pairing.dispersion[columns]
    clock_m, has_two_bands = _clock_steps_m(steps_m, member, dispersion)
    steps_m -= clock_m[:, None]
    seen = np.isfinite(steps_m)
    gain = np.maximum((seen * dispersion**2) @ member, 1e-9)
    tec_m = np.where(seen, -(np.nan_to_num(steps_m) * dispersion) @ member / gain @ member.T, np.nan)
    rest_m = np.where(seen, np.sqrt(np.nan_to_num(steps_m + tec_m * dispersion) ** 2 @ member) @ member.T, np.nan)
    tec_alarm_m = np.maximum(_ALARM * _running_median(abs(tec_m)), _LEAST_DISPERSIVE_M)
    tec_alarm_m = np.where(has_two_bands, tec_alarm_m, np.minimum(tec_alarm_m, _ONE_BAND_M / dispersion))
    unbroken = (abs(tec_m) < tec_alarm_m) & (rest_m < np.clip(_ALARM * _running_median(rest_m), *_UNEXPLAINED_M))
    return unbroken, np.where(unbroken, tec_m, 0.0)


def _clock_steps_m(steps_m: np.ndarray, member: np.ndarray, dispersion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The median step, free of the ionosphere if enough satellites allow; and the signals whose satellites do."""
    seen, known_m = np.isfinite(steps_m), np.nan_to_num(steps_m)
    count, first, second = ((seen * dispersion**power) @ member for power in range(3))
    determinant = count * second - first**2
    two_bands = determinant > 0.01 * count**2 + 1e-9
    free_m = (second * (known_m @ member) - first * ((known_m * dispersion) @ member)) / np.maximum(determinant, 1e-9)
    enough = two_bands.sum(axis=1) >= 3
    clock_m = np.where(enough, row_medians(np.where(two_bands, free_m, np.nan)), row_medians(steps_m))
    return clock_m, two_bands @ member.T > 0


def _running_median(sizes: np.ndarray) -> np.ndarray:
    """The running median of each column, over the values that it has."""
    from scipy.ndimage import median_filter

    usual = np.zeros(sizes.shape)
    for column in range(sizes.shape[1]):
        known = np.flatnonzero(np.isfinite(sizes[:, column]))
        if len(known) > 2:
            usual[known, column] = median_filter(sizes[known, column], min(_NEIGHBOURS, len(known)), mode="mirror")
    return usual
