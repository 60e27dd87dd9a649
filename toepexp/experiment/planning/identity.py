"""The id of a scenario and the label of an estimator.

Both are made from the settings that differ from their defaults. A later release can therefore add a setting
without changing the ids and labels in stored runs.
"""

import hashlib
import inspect
from functools import cache

from toepexp.estimators.registry import SHARED_SETTINGS
from toepexp.experiment.functions.loading import is_built_in
from toepexp.experiment.planning.catalogue import SHIPPED
from toepexp.experiment.planning.config import Settings
from toepexp.experiment.planning.yaml_files import read_yaml
from toepexp.experiment.settings import flatten, to_json, value_text
from toepexp.experiment.trials.targets import changed_settings, split_target
from toepexp.structures.structure import configured_sizes


def scenario_id(params: Settings) -> str:
    """Twelve hexadecimal digits that stand for a scenario's resolved `params`."""
    _, span = configured_sizes(params["structure"], params["n"])
    defaults = _shipped("config.yaml") | {"ar_order": span - 1}
    plain = {key: value for key, value in params.items() if key not in ("signal", "structure")}
    kind = params["structure"].get("kind", "toeplitz")
    essential = {
        **_not_in(defaults, flatten(plain)),
        "signal": essential_settings("signal", params["signal"]),
        "structure": _not_in(_shipped(f"structure/{kind}.yaml"), params["structure"]) | {"kind": kind},
    }
    # The first digit is a letter, so that no spreadsheet or CSV reader takes an id for a number.
    digest = hashlib.sha256(to_json(essential).encode()).hexdigest()
    return "abcdf"[int(digest[-8:], 16) % 5] + digest[:11]


def essential_settings(key: str, section: Settings) -> Settings:
    """The `_target_` of a signal or estimator, with the settings that differ from the target's defaults."""
    target, settings = split_target(key, section)
    changed = flatten(changed_settings(target, settings))
    if is_built_in(section["_target_"]):
        # In toepexp's own subsections, such as signal.noise, these values mean "not in use".
        changed = {
            k: v for k, v in changed.items() if "." not in k or not (v is False or v in (None, [], {}))
        }
    shared = {k: v for k, v in SHARED_SETTINGS.items() if k not in inspect.signature(target).parameters}
    return _not_in(shared, changed) | {"_target_": section["_target_"]}


def estimator_label(name: str, settings: Settings, essential: Settings, defined: Settings | None) -> str:
    """`name`, with the settings that differ from its definition: `ml(loading=0.0001)`.

    `essential` is `essential_settings` of `settings`. `defined` is the same for the YAML file that defines
    the estimator, or None if there is no such file.
    """
    defined = defined or {"_target_": settings["_target_"]}
    changed = sorted(_not_in(defined, essential).keys() | (defined.keys() - essential.keys()))
    values = flatten(settings)
    shown = ",".join(f"{key}={value_text(values.get(key))}" for key in changed)
    return f"{name}({shown})" if shown else name


def _not_in(defaults: Settings, values: Settings) -> Settings:
    return {k: v for k, v in values.items() if k not in defaults or to_json(defaults[k]) != to_json(v)}


@cache
def _shipped(name: str) -> Settings:
    return flatten(read_yaml(SHIPPED / name)) if (SHIPPED / name).is_file() else {}
