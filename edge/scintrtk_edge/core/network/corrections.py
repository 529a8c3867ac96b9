"""Kriging of the reference stations' delays to the rover, with the variance of the result."""

from ..arrays import Array, add_to_diagonal, column, diagonal, floats, index, np, take
from ..estimation.float_filter import FloatSolution
from ..estimation.kalman import Innovation, States
from ..estimation.layout import ZENITH, Layout

_STRUCTURE_POWER = 1.8  # the variance of a difference grows as this power of distance; 2 would be a perfect plane
_DETERMINED = 0.35
_LEAST_M2 = 0.002**2


class StationDelays:
    """One fixed baseline's delays against the master, by state name: mean, own variance and shared variance."""

    def __init__(self, floating: FloatSolution, held: States) -> None:
        self.time_s, self.position_m = floating.differences.time_s, floating.differences.position_m
        layout, keys = floating.layout, floating.layout.keys
        means, variances, priors = held.mean.tolist(), diagonal(held.covariance).tolist(), held.prior.tolist()
        # A delay that is still mostly the model's guess is no news: the rover has the same guess.
        rows = range(layout.tec_start, layout.range_start)
        known = [row for row in rows if variances[row] < _DETERMINED * priors[row]]
        # Double differences leave open a delay common to a constellation; its variance is not this satellite's own.
        common_m2: dict[str, float] = {}
        for row in known:
            common_m2[keys[row][1]] = min(0.9 * variances[row], common_m2.get(keys[row][1], 1e9))
        self.delays = {keys[r]: (means[r], variances[r] - common_m2[keys[r][1]], common_m2[keys[r][1]]) for r in known}
        if 2 * len(known) > len(rows):
            ranges = [ZENITH] + list(range(layout.range_start, layout.multipath_start))
            self.delays.update({keys[row]: (means[row], variances[row], 0.0) for row in ranges})


def _delay_positions(layout: Layout) -> list[int]:
    return [ZENITH] + list(range(layout.tec_start, layout.multipath_start))


class Corrections:
    def __init__(self, stations: list[StationDelays], master_m: Array, rover_m: Array) -> None:
        self._stations = stations
        points_m = [station.position_m for station in stations] + [rover_m]
        to_master = [_structure(point_m, master_m) for point_m in points_m]
        self._covariance = floats(
            [
                [(da + db - _structure(a, b)) / 2 for b, db in zip(points_m, to_master)]
                for a, da in zip(points_m, to_master)
            ]
        )
        self._weights: dict[tuple[int, ...], tuple[list[float], float]] = {}

    def weights(self, known: tuple[int, ...]) -> tuple[list[float], float]:
        """Each station's weight when only the `known` ones count, and the share of the variance that is left."""
        if known not in self._weights:
            rows = take(self._covariance, index(list(known)))
            among, to_rover = take(rows.T, index(list(known))), rows[:, -1].copy()
            add_to_diagonal(among, np.full(len(known), 1e-2))  # two stations may stand side by side
            found = np.dot(np.linalg.inv(among), to_rover)
            weights = [0.0] * len(self._stations)
            for station, weight in zip(known, found.tolist()):
                weights[station] = weight
            self._weights[known] = weights, 1 - float(np.dot(found, to_rover)) / (self._covariance[-1, -1] + 1e-9)
        return self._weights[known]

    def applied_to(self, floating: FloatSolution) -> States:
        """A copy of the rover's states that also knows what the network knows."""
        states, layout = floating.states, floating.layout
        positions, values_m, variances_m2, common_m, kinds = [], [], [], [], []
        priors, local_shares = states.prior.tolist(), [0.0] * layout.tec_start + floating.processes.local_share.tolist()
        for position in _delay_positions(layout):
            key = layout.keys[position]
            known = tuple(k for k, station in enumerate(self._stations) if key in station.delays)
            if not known:
                continue
            weights, left = self.weights(known)
            terms = [(w, s.delays.get(key, (0.0, 0.0, 0.0))) for w, s in zip(weights, self._stations)]
            # Irregularities and eddies are smaller than the network: each station adds its own, and removes none.
            local = local_shares[position]
            missed = left * (1 - local) + local * (1 + sum(w * w for w in weights))
            positions.append(position)
            kinds.append(key[:2])
            values_m.append(sum(w * delay[0] for w, delay in terms))
            variances_m2.append(priors[position] * missed + sum(w * w * delay[1] for w, delay in terms) + _LEAST_M2)
            common_m.append([w * delay[2] ** 0.5 for w, delay in terms])
        if not positions:
            return states
        kind_numbers = floats([float(sorted(set(kinds)).index(kind)) for kind in kinds])
        same_kind = np.maximum(1.0 - abs(column(kind_numbers) - kind_numbers), 0.0)
        noise_m2 = np.dot(floats(common_m), floats(common_m).T) * same_kind
        add_to_diagonal(noise_m2, floats(variances_m2))
        informed, rows = states.copy(), index(positions)
        design = take(np.eye(layout.multipath_start), rows)
        Innovation(informed, design, floats(values_m) - take(states.mean, rows), noise_m2).apply()
        return informed


def _structure(a_m: Array, b_m: Array) -> float:
    return (float(np.linalg.norm(a_m - b_m)) / 1e3) ** _STRUCTURE_POWER
