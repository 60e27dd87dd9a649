"""Matrices of 80-digit decimals, for the few problems in which rounding a structure's basis decides the fit.

A complex matrix is held in its real form. Arithmetic on these arrays belongs inside `extended_precision()`.
"""

from contextlib import AbstractContextManager
from decimal import Context, Decimal, localcontext

import numpy as np

from toepexp.arrays import Array
from toepexp.structures.atoms import real_form

DIGITS = 80


def extended_precision() -> AbstractContextManager[Context]:
    """The context in which products of decimals keep `DIGITS` digits."""
    return localcontext(Context(prec=DIGITS))


def to_decimals(matrices: Array) -> Array:
    """The real form of a matrix, or of each in a stack, with no rounding."""
    return np.vectorize(Decimal, otypes=[object])(real_form(matrices))


def to_floats(matrices: Array, is_complex: bool) -> Array:
    """The inverse of `to_decimals`, with each entry rounded once."""
    values, n = matrices.astype(float), matrices.shape[-1] // 2
    return values[..., :n, :n] + 1j * values[..., n:, :n] if is_complex else values
