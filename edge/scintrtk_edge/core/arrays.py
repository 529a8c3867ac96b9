"""numpy or ulab, and the few operations in which they differ.

The core never uses `@`, `np.where`, `astype` or integer-array indexing: ulab lacks them or gets them wrong.
"""

import sys

TYPE_CHECKING = False

if TYPE_CHECKING or sys.implementation.name != "micropython":
    import numpy as np

    ON_NUMPY = True
else:
    from ulab import numpy as np

    ON_NUMPY = False

if 1.0 + 1e-12 == 1.0:
    raise ImportError("scintrtk needs double-precision floats: build MicroPython with MICROPY_FLOAT_IMPL_DOUBLE")

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Index = Any
else:
    Index = object

Array = np.ndarray
NAN = float("nan")

# The method spares each product numpy's dispatch, which takes as long as a small product itself.
dot: "Callable[[Array, Any], Any]" = np.ndarray.dot if ON_NUMPY else np.dot

_WHITENED_AT_ONCE = 40
_BORDERED: dict[int, Array] = {}


def floats(values: "Any") -> Array:
    """A float array from a list or tuple of numbers, or of rows."""
    return np.array(values, dtype=float) if ON_NUMPY else np.array(values)


def index(positions: list[int]) -> Index:
    """Positions in the form that `take` and `put` handle fastest; worth keeping between epochs."""
    return np.array(positions, dtype=np.intp) if ON_NUMPY else positions


def take(values: Array, rows: Index) -> Array:
    """The given elements of a vector, or rows of a matrix."""
    if ON_NUMPY:
        return values.take(rows, 0)
    return np.take(values, rows, axis=0) if len(rows) else values[:0]


def take_columns(matrix: Array, columns: Index) -> Array:
    return matrix.take(columns, 1) if ON_NUMPY else np.take(matrix, columns, axis=1)


def submatrix(matrix: Array, rows: Index) -> Array:
    """The same rows and columns of a square matrix."""
    return take_columns(take(matrix, rows), rows)


def put(target: Array, rows: Index, values: Array) -> None:
    if ON_NUMPY:
        target[rows] = values
    else:
        for row, value in zip(rows, values):
            target[row] = value


def column(vector: Array) -> Array:
    """A vector as an n x 1 matrix, to scale the rows of another."""
    return vector[:, None] if ON_NUMPY else vector.copy().reshape((len(vector), 1))


def filled(values: Array, default: float) -> Array:
    """A copy of a vector with `default` wherever a value is missing."""
    if ON_NUMPY:
        return np.where(np.isfinite(values), values, default)
    result = values.copy()
    result[~np.isfinite(values)] = default
    return result


def at_least(values: Array, least: float) -> Array:
    """A copy of a vector with `least` wherever a value is smaller or missing."""
    return np.fmax(values, least) if ON_NUMPY else np.maximum(filled(values, least), least)


def symmetric(matrix: Array) -> Array:
    result = matrix + matrix.T
    result *= 0.5
    return result


def diagonal(matrix: Array) -> Array:
    return matrix.diagonal() if ON_NUMPY else np.diag(matrix)


def add_to_diagonal(matrix: Array, values: Array) -> None:
    if ON_NUMPY:
        matrix.flat[:: len(values) + 1] += values
    else:
        for k in range(len(values)):
            matrix[k, k] += values[k]


def true_rows(mask: Array) -> list[int]:
    return (mask.nonzero() if ON_NUMPY else np.nonzero(mask))[0].tolist()


def any_true(mask: Array) -> bool:
    return bool(np.count_nonzero(mask) if ON_NUMPY else np.any(mask))


def total(vector: Array) -> float:
    return float(np.add.reduce(vector) if ON_NUMPY else np.sum(vector))


def largest(vector: Array) -> int:
    """The position of the largest element."""
    return int(vector.argmax() if ON_NUMPY else np.argmax(vector))


def column_sums(matrix: Array) -> Array:
    return np.add.reduce(matrix) if ON_NUMPY else np.dot(np.ones(matrix.shape[0]), matrix)


def column_maxima(matrix: Array) -> Array:
    return np.maximum.reduce(matrix) if ON_NUMPY else np.max(matrix, axis=0)


def running_sum(vector: Array) -> Array:
    if ON_NUMPY:
        return vector.cumsum()
    sums = vector.copy()
    for k in range(1, len(sums)):
        sums[k] += sums[k - 1]
    return sums


def rounded(values: Array) -> Array:
    return np.floor(values + 0.5)


def known(values: list[float]) -> list[float]:
    """Those that are not NaN."""
    return [value for value in values if value == value]


def median(values: list[float]) -> float:
    return sorted(values)[len(values) // 2]


def carried(values: Array, old_keys: "Any", new_keys: "Any", default: float) -> Array:
    """`values`, which belong to `old_keys`, rearranged for `new_keys`."""
    by_key = dict(zip(old_keys, values.tolist()))
    return floats([by_key.get(key, default) for key in new_keys])


def cholesky(matrix: Array) -> Array:
    """The lower factor; raises ValueError unless the matrix is positive definite."""
    return np.linalg.cholesky(matrix if ON_NUMPY else symmetric(matrix))


def inverse_lower(lower: Array) -> Array:
    """The inverse of a lower triangular matrix."""
    return np.linalg.inv(lower if ON_NUMPY else lower.copy())


def whitening(matrix: Array) -> Array:
    """The inverse of a matrix's Cholesky factor; raises ValueError unless the matrix is positive definite."""
    size = matrix.shape[0]
    if size > _WHITENED_AT_ONCE:  # by halves, since products are far faster than factors
        half, result = size // 2, np.zeros((size, size))
        result[:half, :half] = top = whitening(matrix[:half, :half])
        link = dot(matrix[half:, :half], top.T)
        result[half:, half:] = bottom = whitening(matrix[half:, half:] - dot(link, link.T))
        result[half:, :half] = -dot(bottom, dot(link, top))
        return result
    if not ON_NUMPY:
        return np.linalg.inv(cholesky(matrix))
    # The factor of [[M, I], [I, huge]] holds it, transposed, in its corner: one call of LAPACK instead of two.
    if size not in _BORDERED:
        _BORDERED[size] = np.eye(2 * size) * 1e100 + np.eye(2 * size, k=-size)
    bordered = _BORDERED[size].copy()
    bordered[:size, :size] = matrix
    return np.linalg.cholesky(bordered)[size:, :size].T.copy()


def kept(rows: Index, mask: Array) -> Index:
    """Those of the positions `rows` for which `mask` is true."""
    return rows[mask] if ON_NUMPY else [rows[k] for k in true_rows(mask)]


def fill(target: Array, rows: Index, value: float) -> None:
    if ON_NUMPY:
        target[rows] = value
    else:
        for row in rows:
            target[row] = value


def row_sums(matrix: Array) -> Array:
    return np.add.reduce(matrix, 1) if ON_NUMPY else np.dot(matrix, np.ones(matrix.shape[1]))


def row_maxima(matrix: Array) -> Array:
    return np.maximum.reduce(matrix, 1) if ON_NUMPY else np.max(matrix, axis=1)


def joined(*parts: Array) -> Array:
    """Vectors end to end, or matrices one below the other."""
    return np.concatenate(parts)


def joined_indices(parts: list[Index]) -> Index:
    return np.concatenate(parts) if ON_NUMPY else [position for part in parts for position in part]


def repeated(values: list[float], counts: list[int]) -> Array:
    """Each value as many times as its count says."""
    return floats(values).repeat(counts) if ON_NUMPY else joined(*[np.full(n, v) for v, n in zip(values, counts)])


def side_by_side(*matrices: Array) -> Array:
    return np.concatenate(matrices, axis=1)


def one_hot(numbers: list[int], count: int) -> Array:
    """A row for each number, with a 1 in that one of `count` columns."""
    return take(np.eye(count), index(numbers))


def largest_rows(vector: Array, most: int, least_value: float) -> Index:
    """The positions of at most `most` of the largest elements, none of them under `least_value`."""
    if len(vector) > most:
        least_value = max(least_value, float(np.sort(vector, axis=0)[-most - 1]))
    return (vector > least_value).nonzero()[0] if ON_NUMPY else true_rows(vector > least_value)


def remainders(rows: Index, divisor: int) -> Index:
    return rows % divisor if ON_NUMPY else [row % divisor for row in rows]


def put_columns(target: Array, columns: Index, values: Array) -> None:
    if ON_NUMPY:
        target[:, columns] = values
    else:
        for number, position in enumerate(columns):
            target[:, position] = values[:, number]
