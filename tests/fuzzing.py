"""Seeded damage to valid files, and what a parser owes to any input."""

import copy
import datetime
import math
from contextlib import contextmanager

from cosim.base.errors import InputError

TEXTS = ["", " ", "*", ".", "a.b", "\0", "é", "${", "${x}", "0 K", "-1 s", "1e308 kW", "1e-320 m"]
NUMBERS = [0, -1, 1, 0.5, 1e-320, 1e-200, 1e200, 1.7e308, -1.7e308, 10**9, 10**300, math.nan]
ODD_VALUES = [*TEXTS, *NUMBERS, math.inf, True, datetime.date(2026, 1, 1), [], {}, [[]], [{}]]


@contextmanager
def read_or_refused(file=None):
    """Let through no exception but an InputError, which must be short and name the file."""
    try:
        yield
    except InputError as error:
        message = str(error)
        assert file is None or file.name in message, message
        assert len(message) < 2000 and message.replace("\n", "").isprintable(), message[:200]
        assert "set-up failed" not in message, message  # a crash in a built-in model


def damaged_text(random, text, pieces):
    """Cut, repeat or replace a few short stretches of a text, or of bytes."""
    for _ in range(random.randint(1, 3)):
        start = random.randint(0, len(text))
        end = start + random.choice((0, 0, 1, 1, 2, 5, 20))
        middle = random.choice((text[:0], 2 * text[start:end], *random.choices(pieces, k=3)))
        text = text[:start] + middle + text[end:]
    return text


def damaged_table(random, document):
    """Return a copy in which one entry is removed, renamed or given another value."""
    document = copy.deepcopy(document)
    entries = list(_entries(document))
    (parent, key), (other_parent, other_key) = random.choices(entries, k=2)
    value, other = parent[key], copy.deepcopy(other_parent[other_key])
    odd = copy.deepcopy(random.choice(ODD_VALUES))
    how = random.choice(("remove", "rename", "replace", "replace", "replace"))
    if how == "replace":
        parent[key] = random.choice((odd, odd, odd, other, [value], [odd, odd], {"a": odd}))
    else:
        del parent[key]
        if how == "rename" and isinstance(parent, dict):
            parent[random.choice((str(other_key), random.choice(TEXTS)))] = value
    return document


def _entries(container):
    for key, item in container.items() if isinstance(container, dict) else enumerate(container):
        yield container, key
        if isinstance(item, dict | list):
            yield from _entries(item)
