"""The Toeplitz transport fit of a low-rank S = XX*, found as a sum of a few spectral lines.

Let X be (n, m), let a(ω) be the steering vector of unit length, and let y(ω) = X*a(ω). For T = Σ p_k a_k a_k*
the objective is

    tr S + Σ p_k − 2 tr M^½,    where M = Σ p_k y_k y_k* is only (m, m).

Real data take the real parts of T and M. Adding a little power at ω changes the objective at the rate
1 − g(ω), where g = y* M^-½ y is called the gain. So T is optimal when the gain is at most 1 everywhere, and
equal to 1 at its lines.

Each iteration offers the peaks of the gain as new lines, and takes a Newton step in the powers and
frequencies of all the lines, under the constraint p ≥ 0. Apart from FFTs, its cost is proportional to n.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg  # SciPy loads `scipy.optimize` on first use, which spares the other commands its import.

from toepexp.arrays import Array
from toepexp.geometry.covariance import EPSILON
from toepexp.solvers.transport.periodogram_peak import periodogram_peak

# The gain is searched for new lines on a grid with at least this many points in a Fourier bin. A peak that
# exceeds 1 is then above `_PROMISING` at its nearest grid point, unless the gain is far above 1 elsewhere.
_OVERSAMPLING, _PROMISING = 8, 0.95
# A step may not shrink an eigenvalue of M^½ below this fraction, because the gain has a pole where M is
# singular.
_SHRINKAGE = 0.2


class Lines(NamedTuple):
    """A fit: its lines, its squared distance from S, and its duality gap as a fraction of tr S."""

    #: The frequencies, in radians per sample.
    angles: Array
    #: What each line adds to tr T.
    powers: Array
    distance: float
    gap: float
    iterations: int


class _Iterate(NamedTuple):
    """One T, as lines, with the eigendecomposition of its M."""

    angles: Array
    powers: Array
    #: The eigenvalues of M^½, largest first.
    roots: Array
    #: W with WW* = M^-½, such that the gain is |y W|² for the row vector y.
    whitener: Array

    @property
    def objective(self) -> float:
        return float(1 + self.powers.sum() - 2 * self.roots.sum())


class _Data:
    """X, with orthogonal columns and tr S = 1, and its Fourier transform y(ω)."""

    def __init__(self, X: Array) -> None:
        self.X, (self.n, self.rank), self.is_complex = X, X.shape, X.dtype.kind == "c"
        # Counting time from the middle of the record keeps the derivatives small.
        times = np.arange(self.n)[:, None] - (self.n - 1) / 2
        self._weighted = np.hstack([X, -1j * times * X, -(times**2) * X]) / np.sqrt(self.n)
        self.size = _OVERSAMPLING << (self.n - 1).bit_length()
        transform = np.fft.fft if self.is_complex else np.fft.rfft
        #: y at the frequencies 2πj / size, one a row.
        self.grid = np.ascontiguousarray(transform(X, self.size, axis=0)) / np.sqrt(self.n)

    def transform(self, angles: Array, orders: int = 1) -> Array:
        """Return y and its derivatives at `angles`, as (angles, orders, m), up to a phase for each angle."""
        # exp(−iωt) is the product of a coarse and a fine factor, which saves most of the exponentials.
        side = int(np.sqrt(self.n)) + 1
        steps = -1j * np.multiply.outer(angles, np.arange(side))
        phases = (np.exp(side * steps)[:, :, None] * np.exp(steps)[:, None]).reshape(-1, side**2)
        return (phases[:, : self.n] @ self._weighted[:, : orders * self.rank]).reshape(-1, orders, self.rank)

    def iterate(self, angles: Array, powers: Array) -> _Iterate:
        """Return the iterate that has these lines, less those without power."""
        # With its largest rows and columns first, the factor keeps its small singular values accurate.
        order = np.argsort(-powers)[: np.count_nonzero(powers)]
        angles, powers = angles[order], powers[order]
        factor = np.sqrt(powers)[:, None] * self.transform(angles)[:, 0]
        if not self.is_complex:
            factor = (
                factor.view(float).reshape(len(angles), self.rank, 2).swapaxes(1, 2).reshape(-1, self.rank)
            )
        _, roots, axes = np.linalg.svd(factor, full_matrices=False)
        return _Iterate(angles, powers, roots, axes.conj().T / np.sqrt(roots + 1e-300))


def fit_lines(rows: Array, max_iterations: int, tolerance: float) -> Lines:
    """Fit S = XX*, where the columns of X are the linearly independent `rows`. Returns the best iterate."""
    size = np.abs(rows).max()
    axes, lengths, _ = np.linalg.svd(rows.T / size, full_matrices=False)
    data, power = _Data(axes * lengths / np.linalg.norm(lengths)), float(size**2 * lengths @ lengths)
    point = best = _start(data)
    missed, least_gap, stalls = np.empty(0), np.inf, 0
    for iteration in range(max_iterations + 1):
        following, decrease = _newton_step(data, point, np.r_[_new_lines(data, point), missed])
        missed = np.empty(0)
        if decrease < 1e-3 * tolerance or following is None or iteration == max_iterations:
            gap, highest = _duality_gap(data, point, tolerance)
            stalls = 0 if gap < least_gap / 2 else stalls + 1
            if gap < least_gap:
                best, least_gap = point, gap
            if gap > tolerance:
                missed = np.array([highest])
            # Within the tolerance, we go on while the gap falls and even the weakest line can still improve.
            settled = stalls > 1 or decrease < 1e-10 * point.roots[-1]
            if (least_gap <= tolerance and settled) or (following is None and stalls > 1):
                break
        point = following or point
    return Lines(best.angles, power * best.powers, power * max(best.objective, 0), least_gap, iteration)


def _start(data: _Data) -> _Iterate:
    """Choose m lines greedily, each where most of the data is left unexplained by the earlier ones."""
    triangle, pivots = scipy.linalg.qr(data.grid.T, mode="r", pivoting=True, check_finite=False)
    point = data.iterate(2 * np.pi / data.size * pivots[: data.rank], np.abs(triangle.diagonal()) ** 2)
    # If the y of the lines were orthogonal, one such update would give the best powers.
    for _ in range(3):
        gains = _squares(data.transform(point.angles)[:, 0] @ point.whitener)
        point = data.iterate(point.angles, point.powers * gains**2)
    return point


def _squares(rows: Array) -> Array:
    """Return the squared length of each complex row."""
    parts = rows.view(float)
    return np.einsum("ij,ij->i", parts, parts)


def _slopes(u: Array) -> tuple[Array, Array, Array]:
    """The gain and its first two derivatives, from the whitened y and its derivatives."""
    products = (u.conj() @ u.swapaxes(1, 2)).real
    return products[:, 0, 0], 2 * products[:, 0, 1], 2 * (products[:, 0, 2] + products[:, 1, 1])


def _new_lines(data: _Data, point: _Iterate) -> Array:
    """Return the highest peaks of the gain that exceed 1, apart from those that already have a line."""
    gains = _squares(data.grid @ point.whitener)
    padded = np.r_[gains[-1], gains, gains[0]] if data.is_complex else np.r_[gains[1], gains, gains[-2]]
    peaks = np.flatnonzero((gains >= padded[:-2]) & (gains > padded[2:]) & (gains > _PROMISING))
    spacing = 2 * np.pi / data.size
    angles = spacing * peaks[np.argsort(-gains[peaks])[: len(point.angles) + 2 * data.rank]]
    for _ in range(2):
        gain, slope, curvature = _slopes(data.transform(angles, 3) @ point.whitener)
        angles = angles + np.clip(slope / np.maximum(-curvature, 1e-300), -spacing, spacing)
    lines = point.angles if data.is_complex else np.r_[point.angles, -point.angles]
    distances = np.abs((np.subtract.outer(angles, lines) + np.pi) % (2 * np.pi) - np.pi).min(axis=1)
    return angles[(gain > 1) & (distances > spacing)]


def _quadratic_model(data: _Data, point: _Iterate, angles: Array) -> tuple[Array, Array]:
    """Return the gradient and a positive definite Hessian. `angles` are the lines', then the candidates'.

    The variables are p_k Δω_k for each line, followed by Δp_k for each line and each candidate. In the basis
    where M^½ = diag(σ), the second derivative of −2 tr M^½ is Σ |ΔM[i, j]|² / (σ_i σ_j (σ_i + σ_j)).
    """
    count, u = len(point.angles), data.transform(angles, 3) @ point.whitener
    gain, slope, curvature = _slopes(u)
    moves = u[:count, 1, :, None] * u[:count, 0, None].conj()
    changes = np.concatenate([moves + moves.conj().swapaxes(1, 2), u[:, 0, :, None] * u[:, 0, None].conj()])
    changes = (changes if data.is_complex else changes.real) / np.sqrt(np.add.outer(point.roots, point.roots))
    jacobian = changes.reshape(len(changes), -1).view(float)
    hessian = jacobian @ jacobian.T
    # Moving a line also costs the curvature of the gain. Away from a peak that curvature may be small or have
    # the wrong sign, and it is raised so that the line moves by at most 1/n.
    bend = np.maximum(np.abs(curvature[:count]), data.n * np.abs(slope[:count])) + 1e-12 * data.n**2
    hessian[range(count), range(count)] += bend / point.powers
    return np.r_[-slope[:count], 1 - gain], hessian


def _constrained_minimum(gradient: Array, hessian: Array, powers: Array) -> tuple[Array, Array]:
    """Minimise the quadratic model over non-negative powers. Returns the p_k Δω_k and the new powers."""
    free, units = len(gradient) - len(powers), np.sqrt(hessian.diagonal())
    # With R'R the scaled Hessian, the model is |Rx − b|² / 2. Its first rows are met exactly by the free
    # variables.
    R = scipy.linalg.cholesky(hessian / units / units[:, None] + 1e-13 * np.eye(len(units)))
    b = -scipy.linalg.solve_triangular(R, gradient / units, trans="T") + R[:, free:] @ (powers * units[free:])
    bounded = scipy.optimize.nnls(R[free:, free:], b[free:], maxiter=30 * len(powers))[0]
    moves = scipy.linalg.solve_triangular(R[:free, :free], b[:free] - R[:free, free:] @ bounded)
    return moves / units[:free], bounded / units[free:]


def _newton_step(data: _Data, point: _Iterate, candidates: Array) -> tuple[_Iterate | None, float]:
    """Return the next iterate, or None if no step helps, and the decrease that a whole step promised."""
    powers = np.r_[point.powers, np.zeros(len(candidates))]
    gradient, hessian = _quadratic_model(data, point, np.r_[point.angles, candidates])
    try:
        moves, target = _constrained_minimum(gradient, hessian, powers)
    except (np.linalg.LinAlgError, RuntimeError):
        return None, 0.0  # Rounding has spoilt the model. The duality gap then says how good the point is.
    decrease = -gradient @ np.r_[moves, target - powers]
    for length in 0.5 ** np.arange(20):
        mixed = (1 - length) * powers + length * target
        turns = length * moves / np.maximum(mixed[: len(moves)], point.powers / 2)
        trial = data.iterate(np.r_[point.angles + turns.clip(-1 / data.n, 1 / data.n), candidates], mixed)
        regular = len(trial.roots) == data.rank and (trial.roots > _SHRINKAGE * point.roots).all()
        if regular and trial.objective <= point.objective - 1e-4 * length * decrease + 16 * EPSILON:
            return trial, decrease
    return None, decrease


def _duality_gap(data: _Data, point: _Iterate, tolerance: float) -> tuple[float, float]:
    """Return a bound on how far the objective is above the least, and the ω of the highest gain.

    For any Y ≻ 0, the least objective is at least tr S − λ tr Y⁻¹, where λ is the maximum of y*Yy over all
    frequencies. We take Y⁻¹ = M^½, plus a little of I so that rounding in the weakest directions cannot raise
    λ.
    """
    raised = point.roots + tolerance / (10 * data.rank)
    angle, gain = periodogram_peak((point.whitener * np.sqrt(point.roots / raised)).T @ data.X.T)
    return point.objective - 1 + gain * raised.sum(), angle
