"""The arguments of `toepexp run`, read with Hydra's override grammar."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from toepexp.errors import InputError
from toepexp.experiment.planning.catalogue import Catalogue, config_folder
from toepexp.experiment.planning.config import MAX_SCENARIOS
from toepexp.experiment.planning.hydra_calls import Override, expand_sweep, parse_override
from toepexp.experiment.settings import canonical

#: The value of a key given as `~key`.
DELETE = object()
#: Keys whose value is text as typed, so that a path needs no second layer of quotes.
_VERBATIM = ("out", "signal.file", "cluster.address", "experiment")


@dataclass(frozen=True)
class Arguments:
    """A command line: the files that it can name, and one list of (key, value) for each job of a multirun."""

    catalogue: Catalogue
    jobs: list[list[tuple[str, Any]]]
    #: The keys that `-m` varies, with their values.
    axes: dict[str, list[Any]]


def parse_arguments(arguments: Sequence[str]) -> Arguments:
    """Read overrides, `-m` and `--config-dir DIR`, in any order. A key given twice takes its last value."""
    multirun, folders, texts = False, [], []
    words = iter(arguments)
    for word in words:
        flag, _, value = word.partition("=")
        if word in ("-m", "--multirun"):
            multirun = True
        elif flag in ("-cd", "--config-dir"):
            folders.append(config_folder(value or next(words, "")))
        elif word.startswith("-"):
            raise InputError(f"Unknown option {word}. Settings are written KEY=VALUE, as in trials=200.")
        else:
            texts.append(word)
    catalogue = Catalogue(folders)
    catalogue.used_working_folder = any(not folder.is_absolute() for folder in folders)
    choices = [_choices(text, multirun, catalogue) for text in texts]
    count = math.prod(len(values) for _, values in choices)
    if count > MAX_SCENARIOS:
        raise InputError(
            f"-m gives {count:,} combinations, and a run takes at most {MAX_SCENARIOS:,} at a time."
        )
    jobs = itertools.product(*([(key, value) for value in values] for key, values in choices))
    return Arguments(catalogue, [list(job) for job in jobs], {key: v for key, v in choices if len(v) > 1})


def _choices(text: str, multirun: bool, catalogue: Catalogue) -> tuple[str, list[Any]]:
    """An override's key and its values, of which there are several only under `-m`."""
    key, equals, raw = text.partition("=")
    key = key.lstrip("+")
    if not equals and not key.startswith("~"):
        raise InputError(f"{text!r} is not of the form KEY=VALUE. Did you mean experiment={text}?")
    if key.startswith(("hydra.", "hydra/")):
        raise InputError(
            f"{key} has no effect here. Use out=DIR for the folder, jobs=N or cluster=slurm in place of a "
            "launcher, and --config-dir DIR for your own YAML files."
        )
    sweeps = multirun and ("," in raw or raw.startswith("glob("))
    if key in _VERBATIM and raw != "null" and not sweeps and not raw.startswith(("'", '"')):
        return key, [raw]
    override = parse_override(text)
    key = override.key_or_group
    if override.is_delete():
        return key, [DELETE]
    if not override.is_sweep_override():
        return key, [canonical(override.value())]
    if key.startswith("sweep."):
        return key, [_sweep_values(override, catalogue)]
    if not multirun:
        raise InputError(
            f"{text} gives several values. Add -m to run each, or write '{key}=[...]' for a list."
        )
    return key, _sweep_values(override, catalogue)


def _sweep_values(override: Override, catalogue: Catalogue) -> list[Any]:
    names = sorted(catalogue.files.get(override.key_or_group.removeprefix("sweep."), []))
    values = canonical(expand_sweep(override, names, MAX_SCENARIOS + 1))
    if not 0 < len(values) <= MAX_SCENARIOS:
        raise InputError(f"{override.input_line} must give from 1 to {MAX_SCENARIOS:,} values.")
    return values
