"""The true covariance as an estimator. Its errors are those of reading peaks from a spectrum."""

from toepexp.arrays import Array
from toepexp.estimators.observations import Observations
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate


@estimator(told="true covariance")
def oracle(data: Observations) -> Estimate | Array:
    """The true covariance, whatever the data."""
    if data.true_covariance is None:
        return Estimate.failed(
            "undefined", "oracle is the true covariance, which only a simulated trial has."
        )
    if data.structure.positions is None:
        return Estimate.from_covariance(data.true_covariance, data)
    return data.true_covariance  # Correlated sources and calibration errors put it outside the structure.
