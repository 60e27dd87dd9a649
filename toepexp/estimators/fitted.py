"""One estimator for each row of the table of fits, `toepexp.solvers.METHODS`.

Each is an attribute of this module, so that `toepexp.estimators.fitted.ml` is the `_target_` of `ml`.
"""

from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any

from toepexp.estimators.long_snapshots import transport_of_long_snapshots
from toepexp.estimators.observations import Observations
from toepexp.estimators.registry import estimator
from toepexp.estimators.result import Estimate
from toepexp.solvers import METHODS, fit_covariance


def _estimator_of_fit(name: str) -> Callable[..., Estimate]:
    def fitted(data: Observations, **settings: Any) -> Estimate:
        if name == "transport" and (shortcut := transport_of_long_snapshots(data, **settings)):
            return shortcut
        fit = fit_covariance(data.covariance, name, data.structure, **settings)
        if fit.matrix is None:
            return Estimate.failed(fit.status, fit.message)
        return Estimate.from_covariance(fit.matrix, data, fit.status, fit.iterations, fit.message)

    # Settings are checked, and labels written, from an estimator's signature.
    method = METHODS[name]
    keywords = [Parameter(key, Parameter.KEYWORD_ONLY, default=it) for key, it in method.settings.items()]
    vars(fitted)["__signature__"] = Signature([Parameter("data", Parameter.POSITIONAL_OR_KEYWORD), *keywords])
    fitted.__name__ = fitted.__qualname__ = name
    fitted.__doc__ = method.summary
    return estimator()(fitted)


globals().update({name: _estimator_of_fit(name) for name in METHODS})
