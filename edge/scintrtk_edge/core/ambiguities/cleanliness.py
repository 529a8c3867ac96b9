"""How far an epoch's signals can be trusted, by the errors that the model gives them."""

import math

from ..arrays import column, column_maxima, dot, np, total, true_rows
from ..differencing.differences import variances
from ..estimation.float_filter import FloatSolution
from ..weighting.constants import MULTIPATH_REACH_M, SIZE_MEMORY_S
from . import constants as c


class Cleanliness:
    """error_m2: each signal's, but for the ionosphere.

    spoilt: the share of signals that reflections and noise put off by a tenth of a cycle, lately and at this place.
    stillness: 1 for an antenna at rest, and a half for one that moves enough to average its reflections.
    tracked: the number of satellites. satellites: about how many of them have a signal with half that error or less.
    """

    def __init__(self, floating: FloatSolution, before: "Cleanliness | None") -> None:
        pairing, differences = floating.layout.pairing, floating.differences
        self.stillness = 1 / (1 + min(differences.speed_m_s, 1.0))
        self._at_rest = 2 * self.stillness - 1
        self._spare = min(max(floating.used.satellites - 4, 1), c.MOST_SPARE_SATELLITES)
        white_m2, tenth_m2 = variances(floating.noise.phase_m2), (pairing.wavelength_m * (c.NOISIEST_CYCLES / 2)) ** 2
        self.error_m2 = floating.processes.lasting_m2(pairing) + white_m2
        self.is_whole = np.isfinite(differences.phase_m) & (differences.half_cycle_open < 0.5)
        present, squares = np.isfinite(differences.code_m) * 1.0, self.error_m2 / tenth_m2
        unremoved_m2 = white_m2 + floating.processes.reflected_m2(pairing)
        if pairing.is_one_band:  # one band cannot tell the ionosphere from a shift of position
            unremoved_m2 = unremoved_m2 + floating.processes.tec_m2(pairing)
        is_spoilt = unremoved_m2 > tenth_m2
        self.spoilt: float = total(present * is_spoilt) / max(total(present), 1.0)
        self._time_s, self._averaged_s, self._spoilt_now = differences.time_s, 0.0, self.spoilt
        if before:
            self._average_with(before, differences.speed_m_s)
        self.tracked = len(true_rows(dot(present, pairing.membership) > 0.5))
        clean = self.is_whole * 1.0 / (squares * squares * 9.0 + 1.0)
        self.satellites = total(column_maxima(pairing.membership * column(clean)))

    def reflection_chance(self) -> float:
        """Obstacles that spoil some signals plainly also reflect the others, which look clean. Motion averages that."""
        return min(c.REFLECTION_CHANCE + c.REFLECTION_CHANCE_PER_SPOILT * self.spoilt * self._at_rest, 0.8)

    def unseen_errors(self, static: bool) -> float:
        """A factor on the position's covariance, for errors that look like a shift of position and leave no residual.

        The fewer satellites there are to spare, the more of the steady reflections are such. In static mode the
        position rests on many skies. A sudden rise counts in full, since the model has yet to learn its size.
        """
        hidden = 1.0 if static else (c.USUAL_SPARE_SATELLITES / self._spare) ** (2 * self._at_rest)
        unseen = max(self.spoilt * hidden, self._spoilt_now - self.spoilt)
        return c.UNSEEN_ERRORS + c.UNSEEN_PER_SPOILT * unseen * self.stillness**2

    def _average_with(self, before: "Cleanliness", speed_m_s: float) -> None:
        """An obstacle that spoilt signals a while ago is still there, unless the antenna has moved on."""
        step_s = abs(self._time_s - before._time_s)
        kept_s = before._averaged_s * math.exp(-step_s * (1 / SIZE_MEMORY_S + speed_m_s / MULTIPATH_REACH_M))
        self._averaged_s = kept_s + step_s
        if self._averaged_s:
            self.spoilt = (before.spoilt * kept_s + self.spoilt * step_s) / self._averaged_s
