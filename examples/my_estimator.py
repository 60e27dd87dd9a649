"""An estimator plug-in: snapshots in, a covariance matrix out.

From this folder:
    toepexp run 'estimators=[my_estimator.fit,transport]' snapshots=10
"""

import numpy as np
import scipy.linalg


def fit(snapshots: np.ndarray, floor: float = 1e-6) -> np.ndarray:
    """Average each diagonal of the sample covariance, then add white noise until it is positive."""
    count, n = snapshots.shape
    sample = snapshots.T @ snapshots.conj() / count
    matrix = scipy.linalg.toeplitz([sample.diagonal(-lag).mean() for lag in range(n)])
    shortfall = floor * matrix[0, 0].real - np.linalg.eigvalsh(matrix)[0]
    return matrix + max(shortfall, 0) * np.eye(n)
