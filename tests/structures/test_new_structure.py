"""A structure that the package has never seen is one class, and everything else then works on it."""

from functools import cached_property
from typing import ClassVar

import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose

import toepexp
from toepexp.solvers import METHODS
from toepexp.structures import Structure, toeplitz_structure
from toepexp.structures.atoms import Atoms, real_form


class Beamspace(Structure):
    """Snapshots after an orthogonal cosine transform C. The members are C T C', with T Toeplitz."""

    kinds: ClassVar = {"beamspace": set()}

    def __init__(self, n, is_complex):
        self.elements, self.C = toeplitz_structure(n, is_complex), scipy.fft.dct(np.eye(n), norm="ortho")
        self.n, self.span, self.is_complex, self.dimension = n, n, is_complex, self.elements.dimension

    @classmethod
    def configured(cls, settings, n, is_complex):
        return cls(n, is_complex)

    def as_complex(self):
        return Beamspace(self.n, True)

    def snapshots(self, records):
        return self.elements.snapshots(records) @ self.C.T

    def response(self, frequencies):
        return self.C @ self.elements.response(frequencies)

    def noise_covariance(self, numerator, denominator):
        return self.C @ self.elements.noise_covariance(numerator, denominator) @ self.C.T

    @property
    def normalised(self):
        A, B = self.elements.normalised
        return self.C @ A @ self.C.T, self.C @ B

    @cached_property
    def basis(self):
        return self.C @ self.elements.basis @ self.C.T

    @cached_property
    def atoms(self):
        columns, dimension, matrix = self.elements.atoms
        C = real_form(self.C.astype(self.white.dtype))
        return Atoms(C @ columns, dimension, lambda weights: self.C @ matrix(weights) @ self.C.T)


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_study_in_other_coordinates_gives_the_scores_of_the_toeplitz_one(tmp_path, is_complex):
    """No fit depends on an orthogonal change of coordinates, and both studies get the same draws."""
    settings = {"n": 6, "ar_order": 5, "snapshots": 20, "trials": 3, "jobs": 1, "report": False}
    settings |= {
        "estimators": [*METHODS, "oracle", "burg"],
        "signal.complex": is_complex,
        "signal.snr_db": 10,
    }
    plain, moved = (
        toepexp.load(toepexp.run({**settings, "structure.kind": kind}, out=tmp_path / kind))
        for kind in ("toeplitz", "beamspace")
    )
    needs_samples = moved["estimator"] == "burg"
    assert moved["status"].tolist() == np.where(needs_samples, "undefined", "ok").tolist()
    for score in ("covariance_error", "peak_error", "power_bias", "gospa"):
        assert_allclose(moved[score][~needs_samples], plain[score][~needs_samples], atol=1e-4)
