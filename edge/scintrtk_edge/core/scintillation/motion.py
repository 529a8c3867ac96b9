"""Whether the antenna moves, from the pattern that motion leaves in the phases of all satellites."""

from ..arrays import NAN, Array, index, np, take
from .slots import PerSignal

_BLOCK_S = 0.45  # sway at walking pace would cancel over a whole second
_HOLD_S = 10.0
_SURE_SPEED_M_S = 0.5  # the ionosphere never moves most phases this fast
_LEAST_SPEED_M_S = 0.05
_LEAST_JERK_M = 0.003
_PATTERN_RATIO = 12.0
_FEWEST_FOR_PATTERN = 6
_GAIN = 0.2


class Motion(PerSignal):
    """Scintillation differs from one satellite to the next, while motion is three numbers that explain them all."""

    ZEROED = ("_travel_m",)
    MISSING = ("_last_speed_m_s",)

    def __init__(self) -> None:
        self._travel_m = self._last_speed_m_s = np.zeros(0)
        self._span_s = self._hold_s = self._explained_m2 = self._unexplained_m2 = 0.0
        self._sats: list[str] = []

    def rearrange(self, names: list[str], sources: list[int]) -> None:
        super().rearrange(names, sources)
        self._sats = [name[:3] for name in names]

    @property
    def moving(self) -> bool:
        return self._hold_s > 0.0

    def add(self, steps_m: Array, step_s: float) -> bool:
        """Take phase steps with range and clock removed. Whether it is time to `judge`."""
        self._travel_m = self._travel_m + steps_m
        self._span_s += step_s
        return self._span_s >= _BLOCK_S

    def judge(self, direction: Array) -> None:
        speed_m_s = self._travel_m / self._span_s
        jerk_m = (speed_m_s - self._last_speed_m_s) * self._span_s
        moved = self._travels(speed_m_s, direction) or self._sways(jerk_m, direction)
        self._hold_s = _HOLD_S if moved else self._hold_s - self._span_s
        self._last_speed_m_s, self._travel_m, self._span_s = speed_m_s, np.zeros(len(speed_m_s)), 0.0

    def _travels(self, speed_m_s: Array, direction: Array) -> bool:
        columns, typical_m_s = self._one_for_each_satellite(speed_m_s)
        if not _LEAST_SPEED_M_S < typical_m_s < _SURE_SPEED_M_S:
            return typical_m_s >= _SURE_SPEED_M_S
        explained, unexplained = _split_variance(speed_m_s, direction, columns)
        # One block has to stand alone, so with few satellites to spare it needs a far better fit.
        return explained > unexplained * _PATTERN_RATIO * (1 + (6 / max(len(columns) - 4, 1)) ** 4)

    def _sways(self, jerk_m: Array, direction: Array) -> bool:
        columns, typical_m = self._one_for_each_satellite(jerk_m)
        explained, unexplained = _split_variance(jerk_m, direction, columns)
        if explained != explained:
            return False
        # A slip or one violent satellite must not outweigh the blocks around it.
        weight = _GAIN * min(1.0, (4 * typical_m) ** 2 / (explained + unexplained + 1e-12))
        self._explained_m2 = self._explained_m2 * (1 - _GAIN) + explained * weight
        self._unexplained_m2 = self._unexplained_m2 * (1 - _GAIN) + unexplained * weight
        ratio = _PATTERN_RATIO * (1 + (3 / (len(columns) - 4)) ** 2)
        return typical_m > _LEAST_JERK_M and self._explained_m2 > ratio * self._unexplained_m2

    def _one_for_each_satellite(self, values: Array) -> tuple[list[int], float]:
        """Columns that have a value, and the median size of those values."""
        columns, sizes, last = [], [], ""
        for column, value in enumerate(values.tolist()):
            if value == value and self._sats[column] != last:
                last = self._sats[column]
                columns.append(column)
                sizes.append(abs(value))
        return columns, sorted(sizes)[len(sizes) // 2] if sizes else 0.0


def _split_variance(values: Array, direction: Array, columns: list[int]) -> tuple[float, float]:
    """The variance that a displacement explains, and what is left, each for one degree of freedom."""
    count = len(columns)
    if count < _FEWEST_FOR_PATTERN:
        return NAN, NAN
    rows = index(columns)
    values, direction = take(values, rows), take(direction, rows)
    mean = np.full(count, 1 / count)  # taking it out takes out the clock
    values, direction = values - np.dot(mean, values), direction - np.dot(mean, direction)
    projected = np.dot(values, direction)
    inverse = np.linalg.inv(np.dot(direction.T, direction) + np.eye(3) * 1e-6)
    explained = float(np.dot(projected, np.dot(inverse, projected)))
    return explained / 3, (float(np.dot(values, values)) - explained) / (count - 4)
