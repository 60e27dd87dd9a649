"""The convex fits, stated in cvxpy. Only `reference` imports this, and only when it is used.

Each statement is parametrised by its data, so cvxpy compiles it once for each structure and shape.
"""

from functools import lru_cache
from threading import Lock
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse

from toepexp.arrays import Array
from toepexp.structures import Structure

_cached = lru_cache(maxsize=64)
# Clarabel often stalls just short of its tolerance. Within this factor of it, a problem counts as solved.
_NEARLY = 20


class Solution(NamedTuple):
    """What Clarabel returned. `x` is NaN if it found no point."""

    x: Array
    value: float
    solved: bool
    status: str
    iterations: int


class Statement:
    """A problem in the real weights `x` of a basis, with the parameters that its data go into."""

    def __init__(self, dimension: int, is_complex: bool) -> None:
        self.x = cp.Variable(dimension)
        self.is_complex = is_complex
        self._parts: list[list[cp.Parameter]] = []
        # The parameters hold one problem's data at a time, and Dask runs trials on threads.
        self._lock = Lock()

    def data(self, *shape: int) -> Any:
        """The next matrix that `solve` takes. Real parameters keep a complex problem parametrised."""
        parts = [cp.Parameter(shape) for _ in range(1 + self.is_complex)]
        self._parts.append(parts)
        return parts[0] + 1j * parts[1] if self.is_complex else parts[0]

    def hermitian(self, n: int) -> Any:
        """A Hermitian matrix of further unknowns."""
        is_complex = self.is_complex and n > 1
        return cp.Variable((n, n), hermitian=is_complex, symmetric=not is_complex)

    def combination(self, columns: Any, n: int) -> Any:
        """Σ x[k] B_k, where column k of `columns` holds the rows of B_k end to end."""
        return cp.reshape(columns @ self.x, (n, n), order="C")

    def minimise(self, objective: Any, *semidefinite: Any) -> "Statement":
        """Set the objective, and the matrices that must be positive semidefinite."""
        objective = cp.real(objective) if objective.is_complex() else objective
        self._problem = cp.Problem(cp.Minimize(objective), [matrix >> 0 for matrix in semidefinite])
        return self

    def solve(self, data: list[Array], options: dict[str, Any]) -> Solution:
        """Solve for `data` from a cold start, so that earlier problems leave no trace."""
        with self._lock:
            for parts, values in zip(self._parts, data, strict=True):
                for parameter, part in zip(parts, (values.real, values.imag), strict=False):
                    parameter.value = part
            problem = self._problem
            # These are the steps of Problem.solve, less its warning and its exception on a poor result.
            arrays, chain, inverse = problem.get_problem_data(cp.CLARABEL, enforce_dpp=True, solver_opts={})
            raw = chain.solve_via_data(problem, arrays, warm_start=False, solver_opts=options)
            solution = chain.invert(raw, inverse)
        x = solution.primal_vars.get(self.x.id, np.full(self.x.size, np.nan))
        value, status = np.nan if solution.opt_val is None else solution.opt_val, str(raw.status)
        gap = abs(raw.obj_val - raw.obj_val_dual) / max(1.0, abs(raw.obj_val))
        nearly = (
            status == "AlmostSolved" and max(raw.r_prim, raw.r_dual, gap) <= _NEARLY * options["tol_feas"]
        )
        return Solution(x, value, status == "Solved" or nearly, status, raw.iterations)


def _unknown(structure: Structure) -> tuple[Statement, Any]:
    """A new statement, and its T."""
    basis = structure.basis
    statement = Statement(len(basis), structure.is_complex)
    return statement, statement.combination(
        scipy.sparse.csc_array(basis.reshape(len(basis), -1).T), structure.n
    )


def _adjoint(matrix: Any) -> Any:
    return matrix.H if matrix.is_complex() else matrix.T


@_cached
def transport(structure: Structure, rank: int) -> Statement:
    """tr T − 2 Re⟨X, C⟩ with [[T, C], [C*, I]] ⪰ 0, where S = XX*. Takes X."""
    statement, T = _unknown(structure)
    X = statement.data(structure.n, rank)
    C = cp.Variable((structure.n, rank), complex=structure.is_complex)
    overlap = cp.sum(cp.multiply(cp.conj(X) if structure.is_complex else X, C))
    return statement.minimise(cp.trace(T) - 2 * overlap, cp.bmat([[T, C], [_adjoint(C), np.eye(rank)]]))


@_cached
def frobenius(structure: Structure) -> Statement:
    """‖S − T‖. Takes S."""
    statement, T = _unknown(structure)
    return statement.minimise(_norm(statement.data(structure.n, structure.n) - T), T)


@_cached
def nuclear(structure: Structure) -> Statement:
    """tr Q + tr Q̂ with S + Q̂ = T + Q and Q, Q̂ ⪰ 0, which is the nuclear norm of S − T. Takes S."""
    statement, T = _unknown(structure)
    Q_hat = statement.hermitian(structure.n)
    Q = statement.data(structure.n, structure.n) + Q_hat - T
    return statement.minimise(cp.trace(Q) + cp.trace(Q_hat), T, Q, Q_hat)


@_cached
def singular_spice(structure: Structure, rank: int) -> Statement:
    """tr T + tr X*T⁻¹X, by a Schur complement, where S² = XX*. Takes X."""
    statement, T = _unknown(structure)
    X, U = statement.data(structure.n, rank), statement.hermitian(rank)
    return statement.minimise(cp.trace(T) + cp.trace(U), cp.bmat([[T, X], [_adjoint(X), U]]))


@_cached
def whitened(method: str, dimension: int, n: int, is_complex: bool) -> Statement:
    """A fit whitened so that S = I. Takes the basis as columns; `min_trace` also traces and floor."""
    statement = Statement(dimension, is_complex)
    T, identity = statement.combination(statement.data(n * n, dimension), n), np.eye(n)
    if method == "kl":
        return statement.minimise(cp.trace(T) - cp.log_det(T) - n)
    if method == "log_deviation_linear":
        return statement.minimise(_norm(T - identity), T)
    if method == "spice":
        U = statement.hermitian(n)
        return statement.minimise(cp.trace(T) + cp.trace(U) - 2 * n, cp.bmat([[T, identity], [identity, U]]))
    traces, floor = statement.data(dimension), statement.data(n, n)
    return statement.minimise(-traces @ statement.x, T + floor, identity - T)


def _norm(matrix: Any) -> Any:
    """The Frobenius norm as one second-order cone; cvxpy would give each complex entry its own."""
    parts = [cp.real(matrix), cp.imag(matrix)] if matrix.is_complex() else [matrix]
    return cp.norm(cp.hstack([cp.vec(part, order="C") for part in parts]))
