"""How far an epoch's signals can be trusted, by the errors that the model gives them."""

from ..arrays import column, column_maxima, dot, np, total, true_rows
from ..differencing.differences import variances
from ..estimation.float_filter import FloatSolution
from . import constants as c


class Cleanliness:
    """error_m2: each signal's, but for the ionosphere.

    spoilt: the share of signals that reflections and noise put off by a tenth of a cycle.
    stillness: 1 for an antenna at rest, and a half for one that moves enough to average its reflections.
    steadily_spoilt: the part of `spoilt` that motion does not average out.
    tracked: the number of satellites. satellites: about how many of them have a signal with half that error or less.
    """

    def __init__(self, floating: FloatSolution) -> None:
        pairing, differences = floating.layout.pairing, floating.differences
        self.stillness = 1 / (1 + min(differences.speed_m_s, 1.0))
        white_m2, tenth_m2 = variances(floating.noise.phase_m2), (pairing.wavelength_m * (c.NOISIEST_CYCLES / 2)) ** 2
        self.error_m2 = floating.processes.lasting_m2(pairing) + white_m2
        self.is_whole = np.isfinite(differences.phase_m) & (differences.half_cycle_open < 0.5)
        present, squares = np.isfinite(differences.code_m) * 1.0, self.error_m2 / tenth_m2
        is_spoilt = white_m2 + floating.processes.reflected_m2(pairing) > tenth_m2
        self.spoilt = total(present * is_spoilt) / max(total(present), 1.0)
        self.steadily_spoilt = self.spoilt * self.stillness**2
        self.tracked = len(true_rows(dot(present, pairing.membership) > 0.5))
        clean = self.is_whole * 1.0 / (squares * squares * 9.0 + 1.0)
        self.satellites = total(column_maxima(pairing.membership * column(clean)))

    def reflection_chance(self) -> float:
        """Obstacles that spoil some signals plainly also reflect the others, which look clean. Motion averages that."""
        at_rest = 2 * self.stillness - 1
        return min(c.REFLECTION_CHANCE + c.REFLECTION_CHANCE_PER_SPOILT * self.spoilt * at_rest, 0.8)
