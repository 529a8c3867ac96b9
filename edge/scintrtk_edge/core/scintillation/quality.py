"""What the monitor tells the weighting models."""

from ..arrays import NAN, Array, np


class LinkQuality:
    """Short-window indices, one row for each signal of an epoch; NaN where the data cannot support one.

    s4: corrected for noise and rounding.
    t_rad2_hz, p: two-sided phase spectrum T f^-p, at the signal's own frequency.
    multipath_m: the phase error that a sky map expects from this direction; None without a map.
    """

    def __init__(
        self, s4: Array, sigma_phi_rad: Array, t_rad2_hz: Array, p: Array, multipath_m: Array | None = None
    ) -> None:
        self.s4 = s4
        self.sigma_phi_rad = sigma_phi_rad
        self.t_rad2_hz = t_rad2_hz
        self.p = p
        self.multipath_m = multipath_m


def unknown_quality(count: int) -> LinkQuality:
    unknown = np.full(count, NAN)
    return LinkQuality(unknown, unknown, unknown, unknown)
