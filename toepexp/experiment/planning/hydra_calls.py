"""Every call to Hydra. It composes the YAML files and parses the values of overrides."""

import tempfile
from copy import copy
from functools import lru_cache
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, QuotedString
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from toepexp.errors import InputError


@lru_cache(maxsize=32)
def compose_files(texts: tuple[tuple[str, str], ...], choices: tuple[str, ...]) -> Any:
    """Compose config.yaml from (file name, text) pairs, with `choices` such as "signal=arma"."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in texts:
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_text(text, encoding="utf-8")
        # The caller may be a Hydra application itself, and Hydra allows one instance at a time.
        outer = copy(GlobalHydra.instance())
        GlobalHydra.instance().clear()
        try:
            with hydra.initialize_config_dir(folder, version_base="1.3"):
                return OmegaConf.to_container(hydra.compose("config", list(choices)))
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
            cause = str(error).split("\nConfig search path")[0]
            raise InputError(cause.replace(f"{folder}/", "").strip()) from None
        finally:
            GlobalHydra.set_instance(outer)


def parse_override(text: str) -> Override:
    """Parse one KEY=VALUE in Hydra's grammar."""
    try:
        override = OverridesParser.create().parse_overrides([text])[0]
    except HydraException as error:
        cause = str(error).split("\nSee ")[0].replace("\n", " ").strip()
        raise InputError(
            f"Cannot read {text!r}: {cause}. Quote text with special characters twice, as in \"key='a (b)'\"."
        ) from None
    if override.package is not None:
        raise InputError(f"{text}: a config group cannot be moved to another package.")
    return override


def expand_sweep(override: Override, names: list[str], most: int) -> list[Any]:
    """The first `most` values of a sweep. `glob(...)` chooses among `names`."""
    sweep = override.value()
    if isinstance(sweep, Glob):
        return sweep.filter(names)
    if not override.is_discrete_sweep():
        raise InputError(f"{override.input_line} must list its values, as in 1,2,3 or range(1,4).")
    try:
        return [_unquote(value) for _, value in zip(range(most), override.sweep_iterator(), strict=False)]
    except (ValueError, HydraException) as error:
        raise InputError(f"{override.input_line}: {error}.") from None


def _unquote(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _unquote(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_unquote(item) for item in value]
    return value.text if isinstance(value, QuotedString) else value
