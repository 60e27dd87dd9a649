"""The global maximum of a periodogram, by branch and bound."""

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel

#: No frequency has a periodogram higher than the one found by more than this share of it.
PEAK_TOLERANCE = 1e-13


@kernel
def _derivatives(cosines: Array, sines: Array, angle: float) -> tuple[float, float, float]:
    """P, P' and P'' at `angle`, for P(ω) = Σ_k cosines[k] cos kω + sines[k] sin kω."""
    value = slope = curvature = 0.0
    turn, phase = complex(np.cos(angle), np.sin(angle)), 1 + 0j
    for k in range(len(cosines)):
        term = cosines[k] * phase.real + sines[k] * phase.imag
        value += term
        slope += k * (sines[k] * phase.real - cosines[k] * phase.imag)
        curvature -= k * k * term
        phase *= turn
    return value, slope, curvature


@kernel
def periodogram_peak(S: Array, is_complex: bool) -> tuple[float, float]:
    """The ω that maximises a*Sa / n, with a[t] = exp(iωt), and that maximum. For real data ω is in [0, π]."""
    n = len(S)
    power = np.trace(S).real
    cosines, sines, bound = np.zeros(n), np.zeros(n), 0.0
    for k in range(n):
        for i in range(k, n):
            cosines[k] += S[i, i - k].real / power * (2 if k else 1)
            sines[k] += S[i, i - k].imag / power * 2
        bound += k**3 * np.sqrt(cosines[k] ** 2 + sines[k] ** 2)
    # The Taylor polynomial at the middle of a cell and the `bound` on |P'''| give a ceiling on P in that
    # cell. The cell is dropped if its ceiling is below the best value so far, and is otherwise halved.
    cells = 2 * n if is_complex else n
    radius = np.pi / (2 * n)
    middles = np.linspace(radius, (2 * cells - 1) * radius, cells)
    best, angle = 0.0, 0.0
    while cells:
        ceilings = np.empty(cells)
        for cell in range(cells):
            value, slope, curvature = _derivatives(cosines, sines, middles[cell])
            if value > best:
                best, angle = value, middles[cell]
            reach = min(radius, -abs(slope) / curvature) if curvature < 0 else radius
            ceilings[cell] = value + abs(slope) * reach + curvature * reach**2 / 2 + bound * radius**3 / 6
        halves, kept, radius = np.empty(2 * cells), 0, radius / 2
        for cell in range(cells):
            if ceilings[cell] > best * (1 + PEAK_TOLERANCE):
                halves[kept], halves[kept + 1] = middles[cell] - radius, middles[cell] + radius
                kept += 2
        middles, cells = halves, kept if radius > 1e-15 else 0
    # P is flat at its maximum, so the angle has only half the digits of the value. Newton's method adds more.
    for _ in range(2):
        _, slope, curvature = _derivatives(cosines, sines, angle)
        if abs(slope) < -1e-5 / n * curvature:
            angle -= slope / curvature
    # For real data P is symmetric about 0 and π. A peak that is there up to rounding is put exactly there.
    edge = 0.0 if angle < np.pi / 2 else np.pi
    if not is_complex and _derivatives(cosines, sines, edge)[0] >= best * (1 - PEAK_TOLERANCE / 10):
        angle = edge
    return angle, best * power / n
