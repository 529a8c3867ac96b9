"""Where each unknown of a pairing stands in the filter, and how the measurements depend on it."""

from ..arrays import Array, column, dot, np, take
from ..differencing.differences import SingleDifferences
from ..differencing.pairing import Pairing

# Position; wet zenith delay between the receivers and common to both; the vertical ionosphere, which both see at
# slightly different angles; GLONASS phase bias per channel on L1 and L2.
COMMON_KEYS = ["x", "y", "z", "zenith", "zenith both", "tec both", "channel 1", "channel 2"]
ZENITH, ZENITH_BOTH, TEC_BOTH, CHANNEL_BIAS = 3, 4, 5, 6


class Layout:
    """After the common states come each satellite's L1 ionospheric delay and range error, and then each signal's
    phase multipath and ambiguity in cycles. All are differences between the receivers, so a change of reference
    satellite costs nothing.
    """

    def __init__(self, pairing: Pairing) -> None:
        self.pairing = pairing
        signals, sats = len(pairing.keys), len(pairing.sats)
        self.keys = COMMON_KEYS + ["I" + sat for sat in pairing.sats] + ["R" + sat for sat in pairing.sats]
        self.keys += ["M" + key for key in pairing.keys] + ["N" + key for key in pairing.keys]
        # MicroPython cannot make slice objects, so these are bounds.
        self.tec_start, self.size = len(COMMON_KEYS), len(self.keys)
        self.range_start, self.multipath_start = self.tec_start + sats, self.tec_start + 2 * sats
        self.ambiguity_start = self.size - signals
        self.same_group = dot(pairing.in_group, pairing.in_group.T)
        ionosphere = pairing.membership * column(pairing.dispersion)
        self._phase = np.zeros((signals, self.size))
        if any(sat[0] == "R" for sat in pairing.sats):
            self._phase[:, CHANNEL_BIAS] = pairing.glonass_channels("1")
            self._phase[:, CHANNEL_BIAS + 1] = pairing.glonass_channels("2")
        self._phase[:, self.tec_start : self.range_start] = -ionosphere
        self._phase[:, self.range_start : self.multipath_start] = pairing.membership
        self._phase[:, self.multipath_start : self.ambiguity_start] = np.eye(signals)
        self._phase[:, self.ambiguity_start :] = np.diag(pairing.wavelength_m)
        self._code = np.zeros((signals, self.range_start))
        self._code[:, self.tec_start :] = ionosphere

    def lasting_m(self, mean: Array) -> Array:
        """Each signal's multipath and range error together, from the states' mean."""
        range_m = take(mean[self.range_start : self.multipath_start], self.pairing.sat_of_row)
        return mean[self.multipath_start : self.ambiguity_start] + range_m

    def phase_times(self, matrix: Array) -> Array:
        """The last design matrix of the phase times `matrix`. Its many columns for single signals are diagonal."""
        start, middle = self.multipath_start, self.ambiguity_start
        product = dot(self._phase[:, :start], matrix[:start])
        product += matrix[start:middle]
        product += matrix[middle:] * column(self.pairing.wavelength_m)
        return product

    def designs(self, differences: SingleDifferences) -> tuple[Array, Array]:
        """The design matrices of code and phase, good until the next call. They end where their states end."""
        code = self._code
        code[:, :3] = differences.geometry
        code[:, ZENITH] = differences.wet_mapping
        code[:, ZENITH_BOTH] = differences.wet_mapping - differences.base_wet_mapping
        obliquity = (differences.slant_factor - differences.base_slant_factor) * self.pairing.dispersion
        code[:, TEC_BOTH] = obliquity
        self._phase[:, :TEC_BOTH] = code[:, :TEC_BOTH]
        self._phase[:, TEC_BOTH] = -obliquity
        return code, self._phase
