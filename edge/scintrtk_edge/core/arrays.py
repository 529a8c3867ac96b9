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
    from typing import Any

    Index = Any
else:
    Index = object

Array = np.ndarray
NAN = float("nan")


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
    return vector.reshape((len(vector), 1)) if ON_NUMPY else vector.copy().reshape((len(vector), 1))


def filled(values: Array, default: float) -> Array:
    """A copy of a vector with `default` wherever a value is missing."""
    result = values.copy()
    result[~np.isfinite(values)] = default
    return result


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) * 0.5
