"""Nested settings as plain dictionaries: one spelling for each value, dotted keys, and JSON."""

import json
import re
from collections.abc import Mapping
from typing import Any

from toepexp.errors import InputError


def canonical(value: Any) -> Any:
    """A deep copy of `value` in which 17.0 is 17 and every key is text."""
    if isinstance(value, str):
        if value.isascii():
            return value
        if "\N{REPLACEMENT CHARACTER}" in value:
            raise InputError(f"{value!r} comes from a file that is not UTF-8. Save the file as UTF-8.")
        if re.search(r"[\ud800-\udfff]", value):
            raise InputError(f"{value!a} holds bytes that are not valid UTF-8. Choose another name or value.")
    elif isinstance(value, dict):
        return {canonical(str(key)): canonical(item) for key, item in value.items()}
    elif isinstance(value, list | tuple):
        return [canonical(item) for item in value]
    elif isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return int(value)
    return value


def to_json(value: Any) -> str:
    """JSON that is the same text for equal settings."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def value_text(value: Any) -> str:
    """A value as it would be typed in an override."""
    return value if isinstance(value, str) else to_json(value)


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """`{"a": {"b": 1}}` as `{"a.b": 1}`."""
    flat = {}
    for key, value in values.items():
        if isinstance(value, dict) and value:
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def assign(values: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key, making the groups on the way. A number indexes a list; a dictionary is merged."""
    if isinstance(value, dict) and value:
        for name, item in value.items():
            assign(values, f"{key}.{name}", item)
        return
    node: Any = values
    *parents, last = key.split(".")
    for part in parents:
        index = _index(node, part, key)
        if isinstance(node, dict) and node.get(index) is None:
            node[index] = {}
        node = node[index]
    node[_index(node, last, key)] = canonical(value)


def _index(node: Any, part: str, key: str) -> Any:
    if isinstance(node, dict):
        return part
    if isinstance(node, list) and part.isdecimal() and int(part) < len(node):
        return int(part)
    raise InputError(f"Cannot set {key}: {node!r} has no part {part!r}.")


def remove(values: dict[str, Any], key: str) -> bool:
    """Delete a dotted key. False if it was not there."""
    node: Any = values
    *parents, last = key.split(".")
    for part in parents:
        node = node.get(part) if isinstance(node, dict) else None
    if not isinstance(node, dict) or last not in node:
        return False
    del node[last]
    return True


def within(key: str, group: str) -> bool:
    """Whether the dotted `key` is `group` or lies inside it."""
    return key == group or key.startswith(f"{group}.")


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """Describe the settings that have different values. A key that only one side has is ignored."""
    before, after = flatten(old), flatten(new)
    changed = [key for key in before if key in after and to_json(before[key]) != to_json(after[key])]
    return [f"{key} was {before[key]!r} and is now {after[key]!r}" for key in changed]
