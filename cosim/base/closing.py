"""The `with` block of anything that has a `close`."""

from typing import Any, Self


class Closing:
    close: Any

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
