"""The filter banks that a configuration can describe: by poles, as a Jordan block, or by matrices."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import scipy.linalg

from toepexp.arrays import Array, finite_array
from toepexp.errors import InputError, check_flag, check_number
from toepexp.structures.filtering import TRANSIENT
from toepexp.structures.state import StateStructure, state_structure


class FilterBank(StateStructure):
    """The state structure of `structure=poles`, `structure=jordan` and `structure=matrices`."""

    kinds: ClassVar = {
        "poles": {"radii", "frequencies", "transient"},
        "jordan": {"radius", "frequency", "transient"},
        "matrices": {"A", "B", "normalise", "transient"},
    }

    @classmethod
    def configured(cls, settings: Mapping[str, Any], n: int, is_complex: bool) -> StateStructure:
        kind = settings["kind"]
        if kind == "matrices":
            bank = state_structure(*(_numbers(f"structure.{key}", settings.get(key)) for key in "AB"))
            if check_flag("structure.normalise", settings.get("normalise", True)):
                bank = state_structure(*bank.normalised)
            if bank.is_complex and not is_complex:
                raise InputError("structure.A and structure.B are complex, which needs signal.complex=true.")
        else:
            bank = pole_bank(_configured_poles(kind, settings, n, is_complex), is_complex)
        if bank.n != n:
            pairs = (
                "" if is_complex or kind == "matrices" else " (a real signal's poles come in mirror pairs)"
            )
            raise InputError(f"The filter bank has {bank.n} states{pairs}, but n={n}. Set n={bank.n}.")
        transient = check_number(
            "structure.transient", settings.get("transient", TRANSIENT), 0, 1, strict=True
        )
        bank = cls(bank.A, bank.B, transient)
        return bank.as_complex() if is_complex else bank

    @classmethod
    def record_length(cls, settings: Mapping[str, Any], n: int, requested: int | None) -> int:
        if requested is None:
            raise InputError("A filter bank is driven by a long record. Set record_length, such as 200.")
        return super().record_length(settings, n, requested)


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
