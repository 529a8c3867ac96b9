"""What is left of the receiver's clock in the detrended phases."""

from ..arrays import Array, floats, index, np, take, take_columns, total
from ..gnss.signals import carrier_hz
from .amplitude import TINY
from .slots import is_upper_band, rearranged

_WINDOW_S = 10.0
_LEAST_VARIANCE_M2 = 0.0005**2


class ResidualClock:
    """A mean weighted toward whatever has been quiet of late. `variance_m2` says how far the last one may be off.

    A median is not enough when a storm covers the sky. So the ionosphere-free combination of each satellite stands
    beside the plain phases: noisier on a calm day, it is the only quiet thing in an auroral storm. Each is judged
    against the clock of the other satellites alone; else the weight would run to one, which would look ever quieter.
    """

    def __init__(self) -> None:
        self.variance_m2 = 0.0
        self._scatter_m2 = self._shares = self._own_share = self._paired = self._members = np.zeros(0)
        self._partners = self._sat_of = index([])

    def rearrange(self, names: list[str], sources: list[int]) -> None:
        count = len(self._own_share)
        self._scatter_m2 = rearranged(self._scatter_m2, sources + [s if s < 0 else s + count for s in sources], 0.0)
        upper = {name[:3]: column for column, name in enumerate(names) if is_upper_band(name)}
        partners = [own if is_upper_band(name) else upper.get(name[:3], own) for own, name in enumerate(names)]
        squares_hz2 = [carrier_hz(name[0], name[4], 0) ** 2 for name in names]
        self._partners = index(partners)
        self._paired = floats([float(partner != own) for own, partner in enumerate(partners)])
        self._own_share = floats(
            [own / (own - squares_hz2[p]) if own != squares_hz2[p] else 1.0 for own, p in zip(squares_hz2, partners)]
        )
        sats = sorted({name[:3] for name in names})
        self._sat_of = index([sats.index(name[:3]) for name in names] * 2)
        self._members = take(np.eye(len(sats)), self._sat_of)

    def estimate_m(self, phase_m: Array, trust: Array, step_s: float) -> float:
        """`trust` is 1 for a settled phase, a little for one that is settling and 0 for one that is missing."""
        partner_m = take(phase_m, self._partners)
        values_m = np.concatenate((phase_m, partner_m + (phase_m - partner_m) * self._own_share))
        trust = np.concatenate((trust, trust * take(trust, self._partners) * self._paired))
        quiet = trust / np.maximum(self._scatter_m2, _LEAST_VARIANCE_M2)
        # A satellite's signals move together, so it counts as much as the quietest of them and no more.
        weight = quiet * quiet / take(np.dot(quiet, self._members) + TINY, self._sat_of)
        self.variance_m2 = 1.0 / (total(weight) + TINY)
        self._shares = shares = weight * self.variance_m2
        parts_m = np.dot(shares * values_m, self._members)
        clock_m = total(parts_m)
        others_m = (clock_m - parts_m) / (1.0 + 1e-9 - np.dot(shares, self._members))
        squares_m2 = (values_m - take(others_m, self._sat_of)) ** 2
        self._scatter_m2 = self._scatter_m2 + (squares_m2 - self._scatter_m2) * (trust > 0.0) * (step_s / _WINDOW_S)
        return clock_m

    def means_m(self, rows_m: Array) -> Array:
        """The clock in each row of other values of the same epoch, by the weights of the last estimate."""
        count = len(self._own_share)
        combined = self._shares[count:]
        own = combined * self._own_share
        return np.dot(rows_m, self._shares[:count] + own) + np.dot(take_columns(rows_m, self._partners), combined - own)
