"""How far an epoch's signals can be trusted, by the errors that the model gives them."""

from ..arrays import column, column_maxima, column_sums, np, total
from ..differencing.differences import variances
from ..estimation.float_filter import FloatSolution
from . import constants as c


class Cleanliness:
    """error_m2: each signal's, but for the ionosphere. spoilt: the share of signals that are off by a tenth of a cycle.

    stillness: 1 for an antenna at rest, and a half for one that moves enough to average its reflections.
    satellites: about how many have a signal with half that error or less.
    """

    def __init__(self, floating: FloatSolution) -> None:
        self._pairing, differences = floating.layout.pairing, floating.differences
        self.stillness = 1 / (1 + min(differences.speed_m_s, 1.0))
        self.error_m2 = floating.processes.lasting_m2(self._pairing) + variances(floating.noise.phase_m2)
        self.is_whole = np.isfinite(differences.phase_m) & (differences.half_cycle_open < 0.5)
        squares = self.error_m2 / (self._pairing.wavelength_m * (c.NOISIEST_CYCLES / 2)) ** 2
        self.spoilt = total((squares > 1.0) * 1.0) / len(squares)
        clean = self.is_whole * 1.0 / ((squares * 3.0) ** 2 + 1.0)
        self.satellites = total(column_maxima(self._pairing.membership * column(clean)))

    def misleading_odds(self, usually_spoilt: float) -> float:
        """The prior odds that the signals which look clean are not, in ways that no Gaussian describes.

        A reflected ray is as coherent across its bands as a direct one, while the antenna stands still, and only other
        satellites can contradict it. So the odds rise with the share of signals that are spoilt, now or usually,
        or have no second band. They fall tenfold with every two clean satellites.
        """
        one_band = total((column_sums(self._pairing.membership) < 1.5) * 1.0) / len(self._pairing.sats)
        odds = self.spoilt * self.stillness**6 + c.SITE_ODDS * usually_spoilt + c.ONE_BAND_ODDS * one_band**4
        return odds * 10.0 ** ((c.ENOUGH_CLEAN_SATELLITES - self.satellites) / 2)
