"""Kernels that go between the weights of atoms and matrices. `structures/atoms.py` defines atoms.

W holds the columns of `count` atoms, in any coordinates. Atom k is the matrix B_k = Σ ww', summed over column
k of W and, if W has twice as many columns, column k + count. Of a Hessian, only the upper triangle is set.
"""

import numpy as np

from toepexp.arrays import Array
from toepexp.linalg.compiled import kernel
from toepexp.linalg.dense import symmetric_product, transpose
from toepexp.linalg.simd import WIDTH, add_product, entry, load, store, times, zeros


@kernel
def combine(W: Array, weights: Array) -> Array:
    """Return Σ_k weights[k] B_k, which is exactly symmetric."""
    count, weighted = len(weights), transpose(W)
    for k in range(len(weighted)):
        weight = weights[k if k < count else k - count]
        for j in range(0, len(W), WIDTH):
            store(weighted, k, j, times(weight, load(weighted, k, j)))
    return symmetric_product(W, weighted)


@kernel
def add_traces(out: Array, factor: float, W: Array, MW: Array) -> None:
    """Add factor · tr(B_k M) to out[k], given the product MW."""
    n, width = W.shape
    count = len(out)
    sums = np.empty((1, width))
    for j in range(0, width, WIDTH):
        total = zeros()
        for i in range(n):
            total = add_product(total, load(W, i, j), load(MW, i, j))
        store(sums, 0, j, total)
    for k in range(width):
        out[k if k < count else k - count] += factor * entry(sums, k)


@kernel
def add_pair_traces(H: Array, factor: float, P: Array, Q: Array) -> None:
    """Add factor · tr(B_k M B_l N) to H[k, l], given the upper triangles of P = W'MW and Q = W'NW."""
    count, width = len(H), len(P)
    for k in range(count):
        for j in range(k, count, WIDTH):
            total = times(load(P, k, j), load(Q, k, j))
            if width > count:
                total = add_product(total, load(P, k, count + j), load(Q, k, count + j))
                total = add_product(total, load(P, count + k, count + j), load(Q, count + k, count + j))
            store(H, k, j, add_product(load(H, k, j), factor, total))
    if width > count:
        # The lower left blocks of P and Q are the transposes of the upper right ones.
        for top in range(0, count, WIDTH):
            for j in range(top, count):
                for k in range(top, min(top + WIDTH, j + 1)):
                    H[k, j] += factor * entry(P, j * width + count + k) * entry(Q, j * width + count + k)


@kernel
def write_entries(out: Array, row: int, factor: float, W: Array, i: int, j: int) -> None:
    """Set out[row, k] to factor · B_k[i, j] for every atom k."""
    count = out.shape[1]
    for k in range(0, count, WIDTH):
        total = times(load(W, i, k), load(W, j, k))
        if W.shape[1] > count:
            total = add_product(total, load(W, i, count + k), load(W, j, count + k))
        store(out, row, k, times(factor, total))
