"""LAMBDA's integer decorrelation (Teunissen 1995), carried from epoch to epoch so that little is left to do."""

import math

from ..arrays import (
    Array,
    cholesky,
    column,
    column_maxima,
    diagonal,
    dot,
    index,
    np,
    rounded,
    take,
    take_columns,
    true_rows,
)

_LONGEST = 0.9
_LARGEST_MULTIPLE = 20
_SWAP_GAIN = 0.8  # a swap must cut a conditional variance to this share, so that noise does not undo it


class Lattice:
    """A basis of all integer double differences of the between-receiver ambiguities named in `keys`.

    Each row of `basis` is one combination; `reduce` orders them so that the most precise come first.
    """

    def __init__(self) -> None:
        self.keys: list[str] = []
        self.basis = np.zeros((0, 0))

    def __len__(self) -> int:
        return self.basis.shape[0] if self.keys else 0

    def copy(self) -> "Lattice":
        other = Lattice()
        other.keys, other.basis = self.keys, self.basis  # neither is ever changed in place
        return other

    def follow(self, keys: list[str], groups: list[str], restarted: list[str]) -> None:
        """Span these ambiguities instead. What was learnt about the `restarted` ones is forgotten."""
        if keys == self.keys and not restarted:
            return
        staying = set(keys) - set(restarted)
        basis, count = self.basis, len(self)
        for position, key in enumerate(self.keys):
            if key not in staying and count:
                basis = _without(basis, position)
                count = basis.shape[0]
        old = {key: position for position, key in enumerate(self.keys) if key in staying}
        anchors = {groups[position]: position for position, key in enumerate(keys) if key in old}
        links = []
        for position, key in enumerate(keys):
            if key not in old and anchors.setdefault(groups[position], position) != position:
                links.append((position, anchors[groups[position]]))
        if not count + len(links):
            self.keys = []
            return
        self.basis = np.zeros((count + len(links), len(keys)))
        if count:
            padded = np.zeros((count, len(self.keys) + 1))
            padded[:, : len(self.keys)] = basis
            self.basis[:count] = take_columns(padded, index([old.get(key, len(self.keys)) for key in keys]))
        for row, (position, anchor) in enumerate(links):
            self.basis[count + row, position], self.basis[count + row, anchor] = 1.0, -1.0
        self.keys = keys

    def reduce(self, covariance: Array, most_swaps: int = 10**9) -> tuple[Array, Array]:
        """Decorrelate for this covariance of the ambiguities; returns the combinations' covariance and its factor.

        What `most_swaps` leaves undone, the next call goes on with.
        """
        combined = dot(dot(self.basis, covariance), self.basis.T)
        factor = cholesky(combined)
        if len(self) < 2:
            return combined, factor
        sigma = diagonal(factor)
        slope = diagonal(factor[1:, :-1].copy()) / sigma[:-1]
        slope = (slope - rounded(slope)) * sigma[:-1]
        swaps = true_rows(sigma[1:] * sigma[1:] + slope * slope < sigma[:-1] * sigma[:-1] * _SWAP_GAIN)
        if swaps or _long_columns(factor):
            work = np.concatenate((factor, self.basis), axis=1)
            if swaps:
                _sort_rows(work, swaps[0] + 1, most_swaps)
            _shorten_rows(work)
            self.basis = work[:, len(sigma) :].copy()
            combined = dot(dot(self.basis, covariance), self.basis.T)
            factor = cholesky(combined)
        return combined, factor


def _without(basis: Array, position: int) -> Array:
    """A basis of the combinations that do not involve one ambiguity, by Euclid's algorithm on its column."""
    while True:
        weights = basis[:, position].copy()
        rows = true_rows(abs(weights) > 0.5)
        if not rows:
            return basis
        pivot = min((abs(weights[row]), -row, row) for row in rows)[2]
        if len(rows) == 1:
            return take(basis, index([row for row in range(len(weights)) if row != pivot]))
        multiples = rounded(weights / weights[pivot])
        multiples[pivot] = 0.0
        basis = basis - column(multiples) * basis[pivot]


def _sort_rows(work: Array, start: int, swaps_left: int) -> None:
    """Lenstra-Lenstra-Lovasz swaps on the rows of a Cholesky factor, with the basis attached on its right."""
    size = work.shape[0]
    level = start
    while level < size and swaps_left:
        above = level - 1
        sigma, own = float(work[above, above]), float(work[level, level])
        slope = float(work[level, above])
        multiple = math.floor(slope / sigma + 0.5)
        slope -= multiple * sigma
        swapped2 = own * own + slope * slope
        if swapped2 >= sigma * sigma * _SWAP_GAIN:
            level += 1
            continue
        lifted = work[level] - work[above] * float(multiple)
        if abs(multiple) > _LARGEST_MULTIPLE:
            _shorten_rows(work)
            continue
        swaps_left -= 1
        work[level] = work[above]
        work[above] = lifted
        turn = np.array([[slope, own], [own, -slope]]) / math.sqrt(swapped2)
        work[above:, above : level + 1] = dot(work[above:, above : level + 1], turn)
        level = max(above, 1)


def _long_columns(factor: Array) -> list[int]:
    """Those in which some row would be shorter less a whole multiple of the diagonal's row."""
    sigma = diagonal(factor)
    return true_rows(column_maxima(abs(factor - np.diag(sigma))) > sigma * _LONGEST)


def _shorten_rows(work: Array) -> None:
    """Size reduction, which changes no conditional variance but keeps the integers small."""
    end = work.shape[0]
    while end:
        columns = [k for k in _long_columns(work[:, : work.shape[0]]) if k < end]
        for end in columns[::-1]:
            below = work[end + 1 :]
            below -= column(rounded(below[:, end] / float(work[end, end]))) * work[end]
        end = columns[-1] if columns else 0
