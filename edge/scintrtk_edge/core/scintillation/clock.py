"""What is left of the receiver's clock in the detrended phases."""

from ..arrays import Array, floats, index, np, take, total
from ..gnss.signals import carrier_hz
from .slots import is_upper_band, rearranged

_WINDOW_S = 5.0
_HIGHEST_GAIN = 0.1
_LEAST_VARIANCE_M2 = 0.0005**2


class ResidualClock:
    """A mean weighted toward whatever has been quiet of late.

    A median is not enough when a storm covers the sky. So the ionosphere-free combination of each satellite stands
    beside the plain phases: noisier on a calm day, it is the only quiet thing in an auroral storm.
    """

    def __init__(self) -> None:
        self._variance_m2 = self._shares = self._own_share = self._paired = np.zeros(0)
        self._partners = index([])

    def rearrange(self, names: list[str], sources: list[int]) -> None:
        count = len(self._own_share)
        self._variance_m2 = rearranged(self._variance_m2, sources + [s if s < 0 else s + count for s in sources], 0.0)
        upper = {name[:3]: column for column, name in enumerate(names) if is_upper_band(name)}
        partners = [own if is_upper_band(name) else upper.get(name[:3], own) for own, name in enumerate(names)]
        squares_hz2 = [carrier_hz(name[0], name[4], 0) ** 2 for name in names]
        self._partners = index(partners)
        self._paired = floats([float(partner != own) for own, partner in enumerate(partners)])
        self._own_share = floats(
            [own / (own - squares_hz2[p]) if own != squares_hz2[p] else 1.0 for own, p in zip(squares_hz2, partners)]
        )

    def estimate_m(self, phase_m: Array, trust: Array, step_s: float) -> float:
        """`trust` is 1 for a settled phase, a little for one that is settling and 0 for one that is missing."""
        values_m = self._with_combinations_m(phase_m)
        trust = np.concatenate((trust, trust * take(trust, self._partners) * self._paired))
        candidates_m2 = self._variance_m2[trust > 0.5]
        # Without a floor, the weight would run to one signal, which would then look ever quieter.
        floor_m2 = float(np.sort(candidates_m2)[min(len(candidates_m2) // 2, 4)]) if len(candidates_m2) else 0.0
        weight = trust / np.maximum(self._variance_m2, max(floor_m2, _LEAST_VARIANCE_M2))
        self._shares = weight * (1.0 / (total(weight) + 1e-30))
        clock_m = float(np.dot(self._shares, values_m))
        gain = (trust > 0.0) * min(step_s / _WINDOW_S, _HIGHEST_GAIN)
        self._variance_m2 = self._variance_m2 + ((values_m - clock_m) ** 2 - self._variance_m2) * gain
        return clock_m

    def mean_m(self, steps_m: Array) -> float:
        """The clock in other values of the same epoch, by the weights of the last estimate."""
        return float(np.dot(self._shares, self._with_combinations_m(steps_m)))

    def _with_combinations_m(self, phase_m: Array) -> Array:
        partner_m = take(phase_m, self._partners)
        return np.concatenate((phase_m, partner_m + (phase_m - partner_m) * self._own_share))
