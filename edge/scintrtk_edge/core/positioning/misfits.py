"""One receiver's measurements less all that can be predicted. Differencing these allows any gap between time tags."""

from ..arrays import Array, np
from ..gnss.view import View
from ..scintillation.quality import LinkQuality


class Misfits:
    """One row for each signal of `view.epoch`: measured minus predicted, in metres.

    offset_m: from the view's place to where the tide has put the antenna, if that matters.
    antenna_m: what the antenna's phase centre adds to each range, if known.
    """

    def __init__(self, view: View, quality: LinkQuality, offset_m: Array | None, antenna_m: Array | None) -> None:
        predicted_m = view.range_m
        if offset_m is not None:
            predicted_m = predicted_m - np.dot(view.direction, offset_m)
        if antenna_m is not None:
            predicted_m = predicted_m + antenna_m
        self.view, self.epoch, self.quality = view, view.epoch, quality
        self.code_m = view.epoch.code_m - predicted_m
        self.phase_m = view.epoch.phase_m - predicted_m
