"""Phase TEC is smooth but has an unknown offset in each arc; code TEC is noisy but has none. Levelling joins them."""

import math

from ..arrays import NAN

_USUAL_NOISE_TECU = 3.0  # of a minute's mean code TEC at the zenith, which is 0.3 m between L1 and L2
_USUAL_NOISE_MINUTES = 3.0  # what that guess is worth beside an arc's own scatter
_MULTIPATH_MINUTES = 5.0  # so long does an error of the code last


class Level:
    """What to add to one unbroken arc's phase TEC: the weighted mean of code less phase. NaN until it has a minute."""

    def __init__(self) -> None:
        self.offset_tecu = self.sigma_tecu = NAN
        self._minutes = 0
        self._weight = self._squares_tecu2 = 0.0

    def add_minute(self, difference_tecu: float, weight: float) -> None:
        """`weight` is 1 at the zenith."""
        before_tecu = self.offset_tecu if self._minutes else difference_tecu
        self._minutes, self._weight = self._minutes + 1, self._weight + weight
        self.offset_tecu = before_tecu + (difference_tecu - before_tecu) * weight / self._weight
        self._squares_tecu2 += weight * (difference_tecu - before_tecu) * (difference_tecu - self.offset_tecu)
        noise_tecu2 = (self._squares_tecu2 + _USUAL_NOISE_MINUTES * _USUAL_NOISE_TECU**2) / (
            self._minutes - 1 + _USUAL_NOISE_MINUTES
        )
        self.sigma_tecu = math.sqrt(abs(noise_tecu2) * min(self._minutes, _MULTIPATH_MINUTES) / self._weight)
