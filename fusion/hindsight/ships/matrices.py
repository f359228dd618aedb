"""2 × 2 matrices as tuples of their rows' elements, which a kernel keeps in registers. A vector is east + i north."""

import numpy as np

from fusion.kernel import part

Matrix = tuple[float, float, float, float]
ZERO = (0.0, 0.0, 0.0, 0.0)


@part
def scalar(x: float) -> Matrix:
    return x, 0.0, 0.0, x


@part
def add(a: Matrix, times: float, b: Matrix) -> Matrix:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2], a[3] + times * b[3]


@part
def scaled(times: float, a: Matrix) -> Matrix:
    return times * a[0], times * a[1], times * a[2], times * a[3]


@part
def product(a: Matrix, b: Matrix) -> Matrix:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@part
def flip(a: Matrix) -> Matrix:
    """The transpose."""
    return a[0], a[2], a[1], a[3]


@part
def symmetric(a: Matrix) -> Matrix:
    """Of a matrix that is so but for rounding, which would grow."""
    return a[0], a[1], a[1], a[3]


@part
def inverse(a: Matrix) -> Matrix:
    scale = 1 / (a[0] * a[3] - a[1] * a[2])
    return scale * a[3], -scale * a[1], -scale * a[2], scale * a[0]


@part
def trace(a: Matrix) -> float:
    return a[0] + a[3]


@part
def apply(a: Matrix, z: complex) -> complex:
    return complex(a[0] * z.real + a[1] * z.imag, a[2] * z.real + a[3] * z.imag)


@part
def inner(y: complex, z: complex) -> float:
    return y.real * z.real + y.imag * z.imag


@part
def turned(a: Matrix, turn: complex) -> Matrix:
    """A covariance of vectors that are multiplied by `turn`."""
    rotation = turn.real, -turn.imag, turn.imag, turn.real
    return product(product(rotation, a), flip(rotation))


@part
def load(field: np.ndarray) -> Matrix:
    return field[0], field[1], field[2], field[3]


@part
def store(field: np.ndarray, a: Matrix) -> None:
    field[0], field[1], field[2], field[3] = a
