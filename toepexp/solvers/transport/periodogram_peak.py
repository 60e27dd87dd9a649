"""The global maximum of a periodogram, by branch and bound.

The periodogram is the trigonometric polynomial P(ω) = Re Σ_k c[k] exp(−ikω), over k = 0, ..., n − 1.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel

#: No frequency has a periodogram higher than the one found by more than this fraction of it.
PEAK_TOLERANCE = 1e-13
# From this length on, an FFT rules out most frequencies before the search starts.
_LONG = 128


def periodogram_peak(rows: Array) -> tuple[float, float]:
    """Return the ω that maximises Σ |a*x|² / n over the `rows` x, where a[t] = exp(iωt), and that maximum.

    For real rows, ω is in [0, π].
    """
    n, is_complex = rows.shape[1], rows.dtype.kind == "c"
    if n < _LONG:
        return _short_peak(rows, is_complex)
    size, largest = 8 << (n - 1).bit_length(), np.abs(rows).max()
    grid = (np.abs(np.fft.fft(rows / largest, size)) ** 2).sum(axis=0) / n
    coefficients, radius = np.fft.ifft(grid)[:n] * np.r_[1, np.full(n - 1, 2)], np.pi / size
    # P' is zero at the maximum, so the nearest grid point is lower by at most |P''| radius² / 2. Bernstein's
    # inequality gives |P''| ≤ n² max P / 2, and max P is less than twice the largest value on the grid.
    kept = np.flatnonzero(
        grid[: size if is_complex else size // 2 + 1] >= grid.max() * (1 - (n * radius) ** 2 / 2)
    )
    angle, peak = _search(coefficients, 2 * radius * kept, radius, is_complex)
    return angle, peak * largest**2


@kernel
def _short_peak(rows: Array, is_complex: bool) -> tuple[float, float]:
    """`periodogram_peak` with the coefficients summed directly, and a search of every frequency."""
    n = rows.shape[1]
    coefficients, middles, radius = (
        np.empty(n, np.complex128),
        np.empty(2 * n if is_complex else n),
        np.pi / (2 * n),
    )
    for k in range(n):
        total = 0j
        for row in range(len(rows)):
            for t in range(k, n):
                total += rows[row, t] * rows[row, t - k].conjugate()
        coefficients[k] = total * ((2 if k else 1) / n)
    for cell in range(len(middles)):
        middles[cell] = (2 * cell + 1) * radius
    return _search(coefficients, middles, radius, is_complex)


@kernel
def _derivatives(coefficients: Array, angle: float) -> tuple[float, float, float]:
    """Return P, P' and P'' at `angle`."""
    value = slope = curvature = 0.0
    turn, phase = complex(np.cos(angle), -np.sin(angle)), 1 + 0j
    for k in range(len(coefficients)):
        term = coefficients[k] * phase
        value += term.real
        slope += k * term.imag
        curvature -= k * k * term.real
        phase *= turn
    return value, slope, curvature


@kernel
def _search(coefficients: Array, middles: Array, radius: float, is_complex: bool) -> tuple[float, float]:
    """Return the place and height of P's maximum, which must lie within `radius` of one of the `middles`."""
    n, cells, bound = len(coefficients), len(middles), 0.0
    for k in range(n):
        bound += (k * radius) ** 3 / 6 * abs(coefficients[k])
    # The Taylor polynomial at the middle of a cell and the `bound` on its remainder give a ceiling on P in
    # that cell. The cell is dropped if its ceiling is below the best value so far, and is otherwise halved.
    best, angle = 0.0, 0.0
    while cells:
        ceilings = np.empty(cells)
        for cell in range(cells):
            value, slope, curvature = _derivatives(coefficients, middles[cell])
            if value > best:
                best, angle = value, middles[cell]
            reach = min(radius, -abs(slope) / curvature) if curvature < 0 else radius
            ceilings[cell] = value + abs(slope) * reach + curvature * reach**2 / 2 + bound
        halves, kept, radius, bound = np.empty(2 * cells), 0, radius / 2, bound / 8
        for cell in range(cells):
            if ceilings[cell] > best * (1 + PEAK_TOLERANCE):
                halves[kept], halves[kept + 1] = middles[cell] - radius, middles[cell] + radius
                kept += 2
        middles, cells = halves, kept if radius > 1e-15 else 0
    # P is flat at its maximum, so the angle has only half the digits of the value. Newton's method adds more.
    for _ in range(2):
        _, slope, curvature = _derivatives(coefficients, angle)
        if abs(slope) < -1e-5 / n * curvature:
            angle -= slope / curvature
    # For real data P is symmetric about 0 and π. A peak that is there up to rounding is put exactly there.
    edge = 0.0 if angle < np.pi / 2 else np.pi
    if not is_complex and _derivatives(coefficients, edge)[0] >= best * (1 - PEAK_TOLERANCE / 10):
        angle = edge
    return angle, best
