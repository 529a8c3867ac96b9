"""What each u-blox model can deliver. "Facts and their sources" in docs/receivers.md says where each figure is from."""

from typing import NamedTuple


class Limits(NamedTuple):
    """The most that one model can deliver.

    rates_hz: the highest navigation rate with one, two, three and four constellations.

    signals: the most that RXM-RAWX holds under an open sky.
    """

    rates_hz: tuple[float, float, float, float]
    signals: int

    def rate_hz(self, constellations: int) -> float:
        return self.rates_hz[min(max(constellations, 1), 4) - 1]


LIMITS = {
    "M8T": Limits((10, 5, 5, 5), 32),  # unconfirmed: the rates are the NEO-M8N's
    "F9P": Limits((25, 16, 10, 9), 70),  # data sheet UBX-21044850, firmware 1.32
    "F9P-1.5": Limits((25, 12, 8, 7), 70),  # data sheet UBXDOC-963802114-12824, firmware 1.50 on
    "F9T": Limits((25, 12, 8, 7), 70),  # unconfirmed: taken to be the slower F9P
    "X20": Limits((25, 25, 25, 25), 140),  # its data sheet; unconfirmed with four constellations
}


def limits_of(model: str, firmware: str, has_valset: bool) -> Limits:
    """The limits for the names in MON-VER. A model that is not in the table counts as the slowest of its generation."""
    if not has_valset:
        return LIMITS["M8T"]
    if "X20" in model:
        return LIMITS["X20"]
    if "F9T" in model:
        return LIMITS["F9T"]
    return LIMITS["F9P" if "F9P" in model and "HPG 1." <= firmware < "HPG 1.5" else "F9P-1.5"]
