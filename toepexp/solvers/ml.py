"""The admissible covariance of greatest Gaussian likelihood."""

import numpy as np

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON
from toepexp.solvers.atoms import white_atoms_of
from toepexp.solvers.fit import Fit
from toepexp.solvers.loading import load_singular
from toepexp.solvers.ml_kernel import maximise_likelihood
from toepexp.structures import Structure

DEFAULT_LOADING = 1e-3
_TOLERANCE = 1e-8


def fit_ml(
    S: Array,
    structure: Structure,
    *,
    loading: float = DEFAULT_LOADING,
    max_iterations: int = 2000,
    tolerance: float | None = None,
) -> Fit:
    loaded, message = load_singular(S, structure, loading)
    if loaded is None:
        return Fit(None, None, "undefined", 0, message)
    atoms = white_atoms_of(structure)
    weights = np.zeros(atoms.count)
    limits = (_TOLERANCE, 2 * EPSILON) if tolerance is None else (tolerance, 0.0)
    value, decrement, limit, iterations = maximise_likelihood(
        atoms.blocks, atoms.transform(loaded), weights, max_iterations, *limits
    )
    objective = value / atoms.copies + atoms.log_det_white
    if decrement <= limit:
        return Fit(atoms.matrix(weights), objective, "ok", iterations, message)
    return Fit(atoms.matrix(weights), objective, "not_converged", iterations, f"{decrement} {limit}")
