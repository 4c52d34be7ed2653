"""Turns a fenced block of `math` into MathML, which a browser draws with no script."""

from typing import Any

from latex2mathml.converter import convert


def as_mathml(source: str, *_: Any, **__: Any) -> str:
    return f'<p style="overflow-x: auto">{convert(source, display="block")}</p>'
