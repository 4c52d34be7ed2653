"""The short lines that any command prints, and its exit statuses."""

import sys
from pathlib import Path
from typing import NoReturn

FAILED, BAD_INPUT = 1, 2


def print_written(paths: list[Path]) -> None:
    for path in paths:
        print(f"Wrote {path}.")


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def stop(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
