"""Digital filters that run on every signal at once, as one matrix product a sample."""

import math

from ..arrays import Array, floats, np
from .slots import PerSignal

TYPE_CHECKING = False
if TYPE_CHECKING:
    Biquad = tuple[float, float, float, float, float]  # b0, b1, b2, a1, a2
else:
    Biquad = tuple

DETREND_CUTOFF_HZ = 0.1


def biquad(kind: str, frequency_hz: float, damping: float, interval_s: float) -> Biquad:
    """The bilinear transform of a second-order section. `damping` is 1/Q.

    kind: "high" or "band" pass, or "summed", a high-pass that is fed the steps of its signal.
    """
    warped = math.tan(math.pi * frequency_hz * interval_s)
    scale = 1 / (1 + damping * warped + warped * warped)
    peak = damping * warped
    b0, b1, b2 = {"high": (1.0, -2.0, 1.0), "summed": (1.0, -1.0, 0.0), "band": (peak, 0.0, -peak)}[kind]
    return b0 * scale, b1 * scale, b2 * scale, 2 * (warped * warped - 1) * scale, 1 - 2 * peak * scale


def detrending_sections(interval_s: float, first: str = "high") -> list[Biquad]:
    """The sixth-order Butterworth high-pass that defines sigma-phi."""
    dampings = [2 * math.cos(math.pi * (2 * k + 1) / 12) for k in range(3)]
    return [biquad(kind, DETREND_CUTOFF_HZ, d, interval_s) for kind, d in zip((first, "high", "high"), dampings)]


def power_gain(sections: list[Biquad], angles_rad: Array) -> Array:
    """The squared response of a cascade at the given angles a sample."""
    cosine, sine = np.cos(angles_rad), np.sin(angles_rad)
    gain = np.ones(len(angles_rad))
    for b0, b1, b2, a1, a2 in sections:
        above = (cosine * (b0 + b2) + b1) ** 2 + (sine * (b0 - b2)) ** 2
        gain = gain * above / ((cosine * (1 + a2) + a1) ** 2 + (sine * (1 - a2)) ** 2)
    return gain


class FilterBank(PerSignal):
    """Cascades of biquads that share one input, in state-space form. The state's last row holds the input."""

    ZEROED = ("_state",)

    def __init__(self, cascades: list[list[Biquad]]) -> None:
        size = 2 * sum(len(cascade) for cascade in cascades) + 1
        unit = np.eye(size)
        updates: list[list[float]] = []
        outputs = []
        for cascade in cascades:
            value = unit[size - 1]
            for b0, b1, b2, a1, a2 in cascade:  # transposed direct form II
                result = value * b0 + unit[len(updates)]
                updates.append((value * b1 - result * a1 + unit[len(updates) + 1]).tolist())
                updates.append((value * b2 - result * a2).tolist())
                value = result
            outputs.append(value.tolist())
        self._update, self._output = floats(updates + [[0.0] * size]), floats(outputs)
        self._state = np.zeros((size, 1))

    def step(self, values: Array) -> Array:
        """One row for each cascade."""
        state = self._state
        state[state.shape[0] - 1] = values
        self._state = np.dot(self._update, state)
        return np.dot(self._output, state)
