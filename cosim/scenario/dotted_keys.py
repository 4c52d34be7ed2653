"""The dotted keys by which `--set`, a study or a variant names a place in a scenario."""

from __future__ import annotations

import re
from typing import Any

from cosim.base.errors import InputError, suggest
from cosim.files.documents import MAX_NESTING, too_deep

# The sections whose entries are named by dotted paths, with the keys inside an entry
_ENTRY_KEYS = {
    "connections": (),
    "limits": ("below", "above"),
    "design": ("until", "equals", "range"),
}


def key_path(key: str, sections: dict[str, Any]) -> list[str]:
    key = key.replace("[*]", "") if key.startswith("models.") else key
    path = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^."]+)', key)]
    if len(path) < 2:
        raise InputError(
            "a key needs its section too, as in run.stop. To drop a whole section, use `without`."
        )
    section, *rest = path
    if len(path) > MAX_NESTING:
        raise too_deep()
    if section == "parameters" and rest[0] not in sections.get(section, {}):
        raise InputError(f"unknown parameter. {suggest(rest[0], sections.get(section, {}))}")
    is_new = not {rest[0], rest[0].partition("[")[0]} & sections.get(section, {}).keys()
    if section == "models" and is_new and rest[1:] not in ([], ["type"]):
        raise InputError(f"unknown model. {suggest(rest[0], sections.get(section, {}))}")
    owner = ".".join(rest[:-1])
    if section == "connections" and isinstance(sections.get(section, {}).get(owner), dict):
        return [section, owner, rest[-1]]
    if section in _ENTRY_KEYS:
        is_inside = rest[-1] in _ENTRY_KEYS[section]
        return [section, owner, rest[-1]] if is_inside else [section, ".".join(rest)]
    return _as_spelled(path, sections)


def _as_spelled(path: list[str], table: Any) -> list[str]:
    """Keep the dots inside a key that the scenario has in quotes, such as an FMU's variable."""
    if not isinstance(table, dict) or not path:
        return path
    count = next((n for n in range(len(path), 1, -1) if ".".join(path[:n]) in table), 1)
    key = ".".join(path[:count])
    return [key, *_as_spelled(path[count:], table.get(key))]


def replaced(container: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    key, *rest = path
    if isinstance(container, list):
        if not key.isdecimal() or float(key) >= len(container):
            raise InputError(f"{key!r} is no position in a list of {len(container)}; use 0 upward.")
        return [
            replaced(item, rest, value) if index == int(key) else item
            for index, item in enumerate(container)
        ]
    if not isinstance(container, dict):
        raise InputError(f"{container!r:.60} is a value, so it has no key {key!r}.")
    return {**container, key: replaced(container.get(key, {}), rest, value)}


def removed(table: Any, path: list[str]) -> dict[str, Any]:
    key, *rest = path
    if not isinstance(table, dict):
        raise InputError(f"{table!r:.60} is no table, so it has no key {key!r}.")
    if key not in table:
        raise InputError(f"there is no {key!r:.80} to remove. {suggest(key, table)}")
    if rest:
        return {**table, key: removed(table[key], rest)}
    return {name: value for name, value in table.items() if name != key}
