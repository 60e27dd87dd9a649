"""Every call to Hydra. It composes the YAML files and parses the values of overrides."""

import itertools
import re
import tempfile
from copy import copy
from functools import lru_cache
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, Quote, QuotedString, RangeSweep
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


def parse_value(text: str, names: list[str], most: int) -> tuple[list[Any], bool]:
    """The values of KEY=VALUE in Hydra's grammar, and whether they are a sweep.

    A sweep is cut to its first `most` values. `glob(...)` chooses among `names`.
    """
    try:
        override = OverridesParser.create().parse_overrides([f"key={text.partition('=')[2]}"])[0]
        if not override.is_sweep_override():
            return [override.value()], False
        return _expand_sweep(override, names, most), True
    except (HydraException, ValueError) as error:
        cause = str(error).split("\nSee ")[0].replace("\n", " ").strip().rstrip(".")
        raise InputError(
            f"Cannot read {text!r}: {cause}. Quote text with special characters twice, as in \"key='a (b)'\"."
        ) from None


def quote(text: str) -> str:
    """`text` as a value that Hydra's grammar reads back as the same text."""
    is_plain = re.fullmatch(r"(?!(?i:null|true|false|inf|nan)$)[A-Za-z_/][\w./-]*", text, re.ASCII)
    return text if is_plain else QuotedString(text, Quote.double).with_quotes()


def _expand_sweep(override: Override, names: list[str], most: int) -> list[Any]:
    sweep = override.value()
    if isinstance(sweep, Glob):
        return sweep.filter(names)
    if not override.is_discrete_sweep():
        raise ValueError("a sweep must list its values, as in 1,2,3 or range(1,4)")
    values = [_unquote(value) for value in itertools.islice(override.sweep_iterator(), most)]
    if isinstance(sweep, RangeSweep):  # A range excludes its end, but Hydra's may round to just below it.
        return [value for value in values if abs(value - sweep.stop) > 1e-6 * abs(sweep.step)]
    return values


def _unquote(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _unquote(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_unquote(item) for item in value]
    return value.text if isinstance(value, QuotedString) else value
