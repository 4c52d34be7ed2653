"""The short lines that any command prints, and its exit statuses."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NoReturn

from cosim.base.notices import CosimWarning

FAILED, BAD_INPUT = 1, 2


def print_written(paths: list[Path]) -> None:
    for path in paths:
        print(f"Wrote {path}.")


def warn(messages: list[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)


def unannounced() -> AbstractContextManager[None]:
    """Silence what cosim tells Python callers, for a command that prints it in its own way."""
    return warnings.catch_warnings(action="ignore", category=CosimWarning)


@contextmanager
def printing_warnings() -> Iterator[None]:
    with warnings.catch_warnings(record=True, action="always", category=CosimWarning) as caught:
        yield
    warn([str(one.message) for one in caught])


def stop(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
