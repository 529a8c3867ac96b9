"""Where each unknown of a pairing stands in the filter, and how the measurements depend on it."""

from ..arrays import Array, column, np
from ..differencing.differences import SingleDifferences
from ..differencing.pairing import Pairing
from ..gnss.ionosphere import slant_factor

# Position; wet zenith delay between the receivers and common to both; the vertical ionosphere, which both see at
# slightly different angles; GLONASS phase bias per channel on L1 and L2.
COMMON_KEYS = ["x", "y", "z", "zenith", "zenith both", "tec both", "channel 1", "channel 2"]
ZENITH, ZENITH_BOTH, TEC_BOTH, CHANNEL_BIAS = 3, 4, 5, 6


class Layout:
    """After the common states come, for each satellite, an L1 ionospheric delay and (`with_slant`) a range error;
    then, for each signal, its lasting phase error and its ambiguity in cycles. All are differences between the
    receivers, so a change of reference satellite costs nothing.
    """

    def __init__(self, pairing: Pairing, with_slant: bool) -> None:
        self.pairing, self.with_slant = pairing, with_slant
        signals, first = len(pairing.keys), len(COMMON_KEYS)
        self.keys = COMMON_KEYS + ["I" + sat for sat in pairing.sats]
        self.slant_start = len(self.keys)
        self.keys += ["S" + sat for sat in pairing.sats] if with_slant else []
        self.keys += ["M" + key for key in pairing.keys] + ["N" + key for key in pairing.keys]
        self.size = len(self.keys)
        # MicroPython cannot make slice objects, so these are bounds.
        self.tec_start, self.multipath_start, self.ambiguity_start = first, self.size - 2 * signals, self.size - signals
        self.ionosphere = pairing.membership * column(-pairing.dispersion)
        self._phase = np.zeros((signals, self.size))
        self._phase[:, CHANNEL_BIAS] = pairing.glonass_channels("1")
        self._phase[:, CHANNEL_BIAS + 1] = pairing.glonass_channels("2")
        self._phase[:, first : self.slant_start] = self.ionosphere
        if with_slant:
            self._phase[:, self.slant_start : self.multipath_start] = pairing.membership
        self._phase[:, self.multipath_start : self.ambiguity_start] = np.eye(signals)
        self._phase[:, self.ambiguity_start :] = np.diag(pairing.wavelength_m)
        self._code = np.zeros((signals, self.slant_start))
        self._code[:, first:] = -self.ionosphere

    def designs(self, differences: SingleDifferences) -> tuple[Array, Array]:
        """The design matrices of code and phase. They end where the states that they involve end."""
        code = self._code
        code[:, :3] = differences.geometry
        code[:, ZENITH] = differences.wet_mapping
        code[:, ZENITH_BOTH] = differences.wet_mapping - differences.base_wet_mapping
        obliquity = slant_factor(differences.rover.sin_elevation) - slant_factor(differences.base.sin_elevation)
        code[:, TEC_BOTH] = obliquity = obliquity * self.pairing.dispersion
        self._phase[:, :TEC_BOTH] = code[:, :TEC_BOTH]
        self._phase[:, TEC_BOTH] = -obliquity
        return code, self._phase
