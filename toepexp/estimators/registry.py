"""How a function becomes an estimator, and the options that every covariance method shares."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, TypeVar

import numpy as np

from toepexp.errors import InputError, check_flag, check_integer, unknown
from toepexp.estimators.observations import Observations
from toepexp.estimators.plugins import checked_estimate
from toepexp.estimators.result import Estimate
from toepexp.spectra import toeplitz_spectrum
from toepexp.spectra.prediction import extend_lags

Method = Callable[[Observations], Estimate]
Function = TypeVar("Function", bound=Callable[..., Any])
Told = Literal["number of lines", "true covariance"]

#: The built-in estimators, by name.
ESTIMATORS: dict[str, "Estimator"] = {}

_SHARED = ("forward_backward", "window")


@dataclass(frozen=True)
class Estimator:
    """An estimator's function, with what it needs of the data and what it is told of the truth.

    The decorator `estimator` makes one. `ESTIMATORS` holds the built-in ones by name.

    Attributes
    ----------
    function : callable
    needs : {"covariance", "samples", "snapshots"}
        "snapshots" marks an undeclared function, which takes the (snapshots, n) array.
    toeplitz_only, told
        See `estimator`.

    Examples
    --------
    >>> ESTIMATORS["esprit"].told
    'number of lines'
    >>> ESTIMATORS["ml"].own_settings
    ('loading', 'max_iterations', 'tolerance')
    """

    function: Callable[..., Any]
    needs: Literal["covariance", "samples", "snapshots"] = "covariance"
    toeplitz_only: bool = False
    told: Told | None = None

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Estimator":
        """The declaration on `function`. Without one, it takes the (snapshots, n) array."""
        return getattr(function, "declaration", None) or cls(function, needs="snapshots")

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    @property
    def description(self) -> str:
        """The first line of the function's docstring."""
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @cached_property
    def is_built_in(self) -> bool:
        return ESTIMATORS.get(self.name) is self

    @cached_property
    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        return dict(list(inspect.signature(self.function).parameters.items())[1:])

    @cached_property
    def own_settings(self) -> tuple[str, ...]:
        """The names of the function's settings."""
        return tuple(
            name
            for name, it in self._parameters.items()
            if it.kind not in (it.VAR_KEYWORD, it.VAR_POSITIONAL)
        )

    @cached_property
    def settings(self) -> tuple[str, ...]:
        """`own_settings`, and those that every covariance method has."""
        shared = () if self.needs == "samples" or self.told == "true covariance" else _SHARED
        return tuple(dict.fromkeys([*self.own_settings, *shared]))

    def configured(self, settings: Mapping[str, Any], prefix: str = "") -> Method:
        """The estimator with these settings, as a function of the observations. `prefix` is for messages."""
        self._check_names(settings, prefix)
        own = {key: value for key, value in settings.items() if key not in _SHARED or key in self._parameters}
        shared = {key: value for key, value in settings.items() if key not in own}
        method: Method = partial(self.function, **own) if own else self.function
        if not self.is_built_in:
            method = partial(checked_estimate, method, self.needs == "snapshots")
        forward_backward = check_flag(f"{prefix}forward_backward", shared.get("forward_backward", False))
        if forward_backward:
            method = partial(_forward_backward, method)
        if shared.get("window") is not None:
            method = partial(_windowed, method, check_integer(f"{prefix}window", shared["window"], 2))
        reshaped = forward_backward or shared.get("window") is not None
        return partial(self._where_defined, method, self.toeplitz_only or reshaped)

    @cached_property
    def with_defaults(self) -> Method:
        return self.configured({})

    def _check_names(self, settings: Mapping[str, Any], prefix: str) -> None:
        parameters = self._parameters.values()
        for key in settings:
            if key not in self.settings and not any(it.kind is it.VAR_KEYWORD for it in parameters):
                raise unknown(
                    f"setting of {self.name}", prefix + key, (prefix + name for name in self.settings)
                )
        for it in parameters:
            if it.default is it.empty and it.name in self.settings and it.name not in settings:
                raise InputError(f"{self.name} needs the setting {prefix}{it.name}.")

    def _where_defined(self, method: Method, toeplitz_only: bool, data: Observations) -> Estimate:
        if toeplitz_only and not data.structure.consecutive:
            options = "" if self.toeplitz_only else " with forward_backward or window"
            reason = f"{self.name}{options} needs consecutive samples, not a filter bank's states."
        elif self.needs == "samples" and data.records is None:
            reason = f"{self.name} needs the samples themselves, not a covariance or states."
        elif self.needs == "snapshots" and not data.has_snapshots:
            reason = f"{self.name} needs snapshots, not a covariance."
        else:
            return method(data)
        return Estimate.failed("undefined", reason)


def estimator(
    needs: Literal["covariance", "samples"] = "covariance",
    toeplitz_only: bool = False,
    told: Told | None = None,
) -> Callable[[Function], Function]:
    """Declare `function(data: Observations, *, settings)` to be an estimator.

    The function returns an `Estimate` or an (n, n) covariance.

    Parameters
    ----------
    needs : {"covariance", "samples"}
        Whether the function needs only `data.covariance`, or also `data.records`.
    toeplitz_only : bool
        Whether it needs snapshots of consecutive samples. On other structures it is then `undefined`.
    told : {None, "number of lines", "true covariance"}
        The part of the truth that it is given, as `data.lines` or `data.true_covariance`. Every result
        records this.

    Returns
    -------
    callable
        A decorator, which marks the function and returns it.

    Examples
    --------
    >>> import toepexp
    >>> @estimator()
    ... def white(data):
    ...     return np.eye(data.n) * data.covariance.trace() / data.n
    >>> toepexp.estimate([1.0, -1.0, 1.0, -1.0], white, n=2).covariance.tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    if needs not in ("covariance", "samples"):
        raise unknown("value of `needs`", needs, ("covariance", "samples"))
    if told not in (None, "number of lines", "true covariance"):
        raise unknown("value of `told`", told, ("number of lines", "true covariance"))

    def declare(function: Function) -> Function:
        declaration = Estimator(function, needs, toeplitz_only, told)
        vars(function)["declaration"] = declaration
        # The second condition keeps the example above out of the built-in estimators.
        if function.__module__.startswith("toepexp.estimators.") and function.__module__ != __name__:
            ESTIMATORS[function.__name__] = declaration
        return function

    return declare


def _forward_backward(method: Method, data: Observations) -> Estimate:
    return method(data.with_reversals())


def _windowed(method: Method, window: int, data: Observations) -> Estimate:
    """Estimate on shorter windows, then extend the covariance to (n, n), so that errors stay comparable."""
    estimate = method(data.windowed(window))
    short = estimate.covariance if estimate.admissible is None else estimate.admissible
    if short is None or window == data.n:
        return estimate
    lags = np.zeros(data.n, complex)
    lags[:window] = short[:, 0]
    if lags[0]:
        spectrum = toeplitz_spectrum(lags[:window], data.is_complex)
        assert spectrum.coefficients is not None
        extend_lags(spectrum.coefficients, lags, window)
        lags[1:] /= 1 + spectrum.loading
    return estimate.extended(lags, data)
