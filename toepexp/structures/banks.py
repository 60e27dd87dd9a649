"""Filter banks: building one from settings, and driving it with a record."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.linalg

from toepexp.arrays import Array, finite_array
from toepexp.errors import InputError, check_flag, check_number, unknown
from toepexp.linalg.compiled import kernel
from toepexp.structures.state import StateStructure, state_structure
from toepexp.structures.structure import Structure
from toepexp.structures.toeplitz import toeplitz_structure

#: The share of a state's steady variance that may still be missing when states start to count.
TRANSIENT = 0.01

_SETTINGS = {
    "toeplitz": set(),
    "poles": {"radii", "frequencies", "transient"},
    "jordan": {"radius", "frequency", "transient"},
    "matrices": {"A", "B", "normalise", "transient"},
}


def pole_bank(poles: Array, is_complex: bool) -> StateStructure:
    """The normalised one-input bank with these poles, and their mirror images if it is real.

    It is a cascade of all-pass sections, so repeated or crowded poles cost no accuracy. One pole repeated
    is a Jordan block in other coordinates.
    """
    A, B, C, D = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
    for pole in poles:
        if is_complex or abs(pole.imag) < 1e-12:
            section = state_structure([[pole if is_complex else pole.real]], [1.0])
        else:
            section = state_structure([[2 * pole.real, -(abs(pole) ** 2)], [1.0, 0.0]], [1.0, 0.0])
        a, b = section.normalised
        c, d = np.hsplit(scipy.linalg.null_space(np.hstack([a, b])).conj().T, [len(a)])
        A = np.block([[A, np.zeros((len(A), len(a)))], [b @ C, a]])
        B, C, D = np.vstack([B, b @ D]), np.hstack([d @ C, c]), d @ D
    return state_structure(A, B)


def _numbers(key: str, values: Any) -> Array:
    """An array from configuration, where a complex entry is text such as "0.5+0.1j"."""
    if values is None:
        raise InputError(f"{key} is needed for this structure.")
    try:
        array = np.vectorize(complex, otypes=[complex])(np.array(values, dtype=object))
    except (TypeError, ValueError):
        raise InputError(f"{key}={values!r} must hold numbers, such as 0.5 or '0.5+0.1j'.") from None
    return finite_array(key, array if array.imag.any() else array.real)


def _configured_poles(kind: str, settings: Mapping[str, Any], n: int, is_complex: bool) -> Array:
    keys = ("radius", "frequency") if kind == "jordan" else ("radii", "frequencies")
    radii, frequencies = (np.ravel(_numbers(f"structure.{key}", settings.get(key))).tolist() for key in keys)
    for frequency in frequencies:
        check_number(f"structure.{keys[1]}", frequency, -0.5, 0.5)
    for radius in radii:
        if check_number(f"structure.{keys[0]}", radius, 0) >= 1:
            raise InputError(f"structure.{keys[0]}={radius} makes the bank unstable. It must be in [0, 1).")
    if not frequencies or len(radii) not in (1, len(frequencies)):
        raise InputError(f"structure.{keys[0]} needs one value, or one for each of structure.{keys[1]}.")
    poles = np.array(radii) * np.exp(2j * np.pi * np.array(frequencies))
    if kind == "jordan":
        paired = not is_complex and abs(poles[0].imag) >= 1e-12
        return np.tile(poles, max(n // 2, 1) if paired else n)
    return poles


def configured_structure(settings: Mapping[str, Any], n: int, is_complex: bool) -> Structure:
    """The structure that the `structure` section of a configuration describes, for this kind of signal."""
    kind = settings.get("kind", "toeplitz")
    if kind not in _SETTINGS:
        raise unknown("structure.kind", kind, _SETTINGS)
    for key in settings.keys() - _SETTINGS[kind] - {"kind"}:
        raise unknown(
            f"key for structure={kind}", f"structure.{key}", (f"structure.{name}" for name in _SETTINGS[kind])
        )
    if kind == "toeplitz":
        return toeplitz_structure(n, is_complex)
    if kind == "matrices":
        bank = state_structure(*(_numbers(f"structure.{key}", settings.get(key)) for key in "AB"))
        if check_flag("structure.normalise", settings.get("normalise", True)):
            bank = state_structure(*bank.normalised)
        if bank.is_complex and not is_complex:
            raise InputError("structure.A and structure.B are complex, which needs signal.complex=true.")
    else:
        bank = pole_bank(_configured_poles(kind, settings, n, is_complex), is_complex)
    if bank.n != n:
        pairs = "" if is_complex or kind == "matrices" else " (a real signal's poles come in mirror pairs)"
        raise InputError(f"The filter bank has {bank.n} states{pairs}, but n={n}. Set n={bank.n}.")
    return bank.as_complex() if is_complex else bank


def settling_time(bank: StateStructure, length: int, transient: float = TRANSIENT) -> int:
    """How many states of a record to drop after a start from rest.

    After k samples of white noise, the normalised state lacks A^k A*^k of its steady covariance I.
    """
    check_number("structure.transient", transient, 0, 1, strict=True)
    A = power = bank.normalised[0]
    for dropped in range(length):
        if np.linalg.norm(power, 2) ** 2 <= transient:
            return dropped
        power = power @ A
    raise InputError(
        f"The filter bank does not settle to structure.transient={transient} within the record's {length} "
        "samples. Use a longer record (record_length), poles nearer the origin, or a larger transient."
    )


@kernel
def _drive(A: Array, B: Array, inputs: Array, dropped: int) -> Array:
    _, records, length = inputs.shape
    states, row = np.empty((records * (length - dropped), len(A)), A.dtype), 0
    for record in range(records):
        state, following = np.zeros(len(A), A.dtype), np.zeros(len(A), A.dtype)
        for time in range(length):
            for i in range(len(A)):
                following[i] = 0
                for j in range(len(A)):
                    following[i] += A[i, j] * state[j]
                for j in range(len(inputs)):
                    following[i] += B[i, j] * inputs[j, record, time]
                if time >= dropped:
                    states[row, i] = following[i]
            row += time >= dropped
            state, following = following, state
    return states


def bank_states(bank: StateStructure, records: Array, dropped: int) -> Array:
    """The states, one a row, that `records` drive from rest, less the first `dropped` of each record.

    `records` is (inputs · count, length): the first input's records, then the second's.
    """
    inputs = records.reshape(bank.inputs, -1, records.shape[1])
    A, B, inputs = (np.array(array, bank.A.dtype, order="C") for array in (bank.A, bank.B, inputs))
    return _drive(A, B, inputs, dropped)
