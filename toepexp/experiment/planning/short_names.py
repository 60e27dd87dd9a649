"""Estimators that are listed by their `_target_`, as in `estimators=[ml,my_module.fit,my_method.m]`."""

import re
from collections import Counter
from collections.abc import Collection, Mapping

from toepexp.experiment.functions.loading import PASSED, short_name
from toepexp.experiment.planning.config import Settings


def name_targets(
    entries: Collection[str], defined: Mapping[str, Settings], reserved: Collection[str]
) -> dict[str, str]:
    """The name of each of `entries` that is a `_target_`.

    It is the function's own name, unless that is `reserved` or another entry has it too. Then it is the
    whole target with underscores, such as `first_fit` or `esprit_m`. `defined` holds the known estimators.
    """
    targets = [entry for entry in dict.fromkeys(entries) if "." in entry or ":" in entry]
    uses = Counter([*map(short_name, targets), *reserved])
    names = {}
    for target in targets:
        name = short_name(target)
        if uses[name] > 1 and defined.get(name, {}).get("_target_") != target:
            name = re.sub(r"\W+", "_", target.replace(PASSED, "my_")).strip("_")
        names[target] = name
    return names
