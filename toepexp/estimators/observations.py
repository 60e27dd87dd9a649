"""What an estimator is given."""

import numpy as np

from toepexp.arrays import Array
from toepexp.errors import check_integer
from toepexp.structures import Structure, toeplitz_structure

#: The largest covariance that `estimate` forms.
MAX_N = 4096

# Overlapping windows share memory, but a matrix product copies them. It is given this many values at a time.
_BLOCK_VALUES = 1 << 21


class Observations:
    """The data that an estimator is given. An estimator reads them and must not change them.

    Parameters
    ----------
    records : ndarray, shape (count, length), or None
        Independent runs of consecutive samples. None when only states or a covariance are known.
    structure : Structure
        The admissible covariances. It also gives the attributes `n` and `is_complex`.
    ar_order : int
        The order of the maximum-entropy spectrum.
    snapshots : ndarray, shape (m, n), optional
        By default they are formed from the records when first needed.
    covariance : ndarray, shape (n, n), optional
        The sample covariance. By default it is formed from the snapshots when first needed.
    lines, true_covariance : optional
        Parts of the truth. They are set only for an estimator that declares that it is `told` them.

    Examples
    --------
    >>> data = Observations(np.array([[1.0, 2.0, 3.0]]), toeplitz_structure(2), ar_order=1)
    >>> data.snapshots.tolist(), data.covariance.tolist()
    ([[1.0, 2.0], [2.0, 3.0]], [[2.5, 4.0], [4.0, 6.5]])
    """

    __slots__ = (
        "_covariance",
        "_snapshots",
        "ar_order",
        "is_complex",
        "lines",
        "n",
        "records",
        "structure",
        "true_covariance",
    )

    def __init__(
        self,
        records: Array | None,
        structure: Structure,
        ar_order: int,
        *,
        snapshots: Array | None = None,
        covariance: Array | None = None,
        lines: int | None = None,
        true_covariance: Array | None = None,
    ) -> None:
        self.records, self.structure, self.ar_order = records, structure, ar_order
        self.n, self.is_complex = structure.n, structure.is_complex
        self.lines, self.true_covariance = lines, true_covariance
        self._snapshots, self._covariance = snapshots, covariance

    @property
    def has_snapshots(self) -> bool:
        """False when the data are only a covariance matrix."""
        return self.records is not None or self._snapshots is not None

    @property
    def snapshots(self) -> Array:
        """(m, n): the records themselves, their overlapping windows, or a filter bank's states."""
        if self._snapshots is None:
            if self.records is None:
                raise AttributeError("These observations are a covariance matrix and have no snapshots.")
            self._snapshots = self.structure.snapshots(self.records)
        return self._snapshots

    @property
    def covariance(self) -> Array:
        """The sample covariance: S[i, j] is the mean of x[i] conj(x[j]) over the snapshots."""
        if self._covariance is None:
            self._covariance = sample_covariance(self.snapshots)
        return self._covariance

    def copy(self) -> "Observations":
        """The same data in arrays of their own."""
        records, snapshots, covariance, truth = (
            None if array is None else array.copy()
            for array in (self.records, self._snapshots, self._covariance, self.true_covariance)
        )
        return Observations(
            records,
            self.structure,
            self.ar_order,
            snapshots=snapshots,
            covariance=covariance,
            lines=self.lines,
            true_covariance=truth,
        )

    def windowed(self, window: int) -> "Observations":
        """Each snapshot cut into its overlapping windows of this length. For Toeplitz structure."""
        check_integer("window", window, 2, self.n)
        structure, order = toeplitz_structure(window, self.is_complex), min(self.ar_order, window - 1)
        if self.records is not None:
            return Observations(self.records, structure, order, lines=self.lines)
        blocks = [self.covariance[at : at + window, at : at + window] for at in range(self.n - window + 1)]
        return Observations(None, structure, order, covariance=np.mean(blocks, axis=0), lines=self.lines)

    def with_reversals(self) -> "Observations":
        """The data with their time-reversed conjugates added, which is forward-backward averaging."""
        records = self.records
        return Observations(
            None if records is None else np.vstack([records, records[:, ::-1].conj()]),
            self.structure,
            self.ar_order,
            covariance=(self.covariance + self.covariance[::-1, ::-1].conj()) / 2,
            lines=self.lines,
        )


def sample_covariance(snapshots: Array) -> Array:
    """The mean of x x* over the rows x of `snapshots`."""
    count, n = snapshots.shape
    rows = max(_BLOCK_VALUES // n, 1)
    total = _gram(snapshots[:rows])
    for first in range(rows, count, rows):
        total += _gram(snapshots[first : first + rows])
    if count > 1:
        total /= count
    return total


def _gram(block: Array) -> Array:
    block = np.ascontiguousarray(block)
    if block.dtype.kind != "c":
        return np.dot(block.T, block)
    product = np.dot(block.T, block.conj())
    return (product + product.conj().T) / 2
