"""The Cramér-Rao bound on `covariance_error`."""

import numpy as np

from toepexp.arrays import Array
from toepexp.structures import Structure

#: The work grows as n⁴, and beyond this size it would take longer than most estimators.
MAX_N = 128


def covariance_bound(covariance: Array, structure: Structure, snapshots: int) -> float | None:
    """The least root mean square of ‖T − R‖ / ‖R‖ over unbiased estimates T in `structure`.

    The snapshots are independent, Gaussian with covariance R, and circular if complex. In the structure's
    orthonormal basis B, each has the Fisher information F[k, l] = tr(R⁻¹ B[k] R⁻¹ B[l]), halved for real
    data, and E‖T − R‖² ≥ tr F⁻¹ / snapshots. The result is None if R is singular to working precision.
    """
    values, vectors = np.linalg.eigh(covariance)
    if values[0] <= 1e-12 * values[-1]:
        return None
    whitener = (vectors / np.sqrt(values)).conj().T
    whitened = (whitener @ structure.basis @ whitener.conj().T).reshape(structure.dimension, -1)
    # F is the Gram matrix of these rows. Forming it would square their condition number.
    singular_values = np.linalg.svd(whitened.view(float), compute_uv=False)
    variance = (singular_values**-2.0).sum() * (1 if structure.is_complex else 2) / snapshots
    return float(np.sqrt(variance) / np.linalg.norm(covariance))
