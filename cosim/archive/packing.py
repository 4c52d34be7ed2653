"""Checkpoints and layouts as bytes: a JSON header, raw arrays and a checksum. Never pickle."""

from __future__ import annotations

import json
import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.archive.layout import FORMAT_VERSION, Axis, Layout, RecordedField, Series
from cosim.base.errors import InputError

_PREFIX = struct.Struct("<IIQQ")  # format version, CRC-32, bytes of header, bytes of arrays


def to_json(value: object) -> str:
    """Return JSON text, taking NumPy's numbers and arrays as Python's."""
    return json.dumps(value, default=lambda array: array.tolist())


def check_version(version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"this has format version {version}, and this cosim reads up to {FORMAT_VERSION}. "
            "Upgrade cosim."
        )


def pack(header: object, arrays: Sequence[NDArray[Any]] = ()) -> bytes:
    if any(array.dtype.hasobject for array in arrays):
        raise TypeError("An array of Python objects cannot be stored.")
    text = to_json([header, [(array.dtype.str, array.shape) for array in arrays]]).encode()
    body = b"".join([text, *(array.tobytes() for array in arrays)])
    return _PREFIX.pack(FORMAT_VERSION, zlib.crc32(body), len(text), len(body) - len(text)) + body


def unpack(packed: bytes) -> tuple[Any, list[NDArray[Any]]]:
    """Undo `pack`, ignoring any padding. Raise ValueError if the bytes are damaged."""
    if len(packed) < _PREFIX.size:
        raise ValueError("a record is cut short")
    version, checksum, text_size, array_size = _PREFIX.unpack_from(packed)
    body = memoryview(packed)[_PREFIX.size : _PREFIX.size + text_size + array_size]
    if zlib.crc32(body) != checksum:
        raise ValueError("a record fails its checksum")
    check_version(version)
    header, index = json.loads(bytes(body[:text_size]))
    arrays, offset = [], text_size
    for dtype, shape in index:
        array = np.frombuffer(body, dtype, math.prod(shape), offset)
        arrays.append(array.reshape(shape).copy())
        offset += array.nbytes
    return header, arrays


def records_in(content: bytes) -> Iterator[tuple[Any, list[NDArray[Any]]]]:
    """Unpack records that lie end to end, up to the first that a kill has left damaged."""
    start = 0
    with suppress(ValueError, struct.error):
        while start < len(content):
            end = start + _PREFIX.size + sum(_PREFIX.unpack_from(content, start)[2:])
            yield unpack(content[start:end])
            start = end


def pack_layout(layout: Layout) -> bytes:
    arrays: list[NDArray[Any]] = []

    def set_aside(value: object) -> object:
        if not isinstance(value, np.ndarray):
            return value
        arrays.append(value)
        return {"array": len(arrays) - 1}

    fields = [
        {
            "variable": [field.model, field.name, field.unit, field.description],
            "axes": [[axis.name, set_aside(axis.values), axis.unit] for axis in field.axes],
            "positions": set_aside(field.positions),
            "geometry": {key: set_aside(value) for key, value in field.geometry.items()},
        }
        for field in layout.fields
    ]
    header = {
        "series": [
            [each.model, each.name, each.unit, each.description, each.is_text]
            for each in layout.series
        ],
        "fields": fields,
        "scenario": layout.scenario,
        "fingerprint": dict(layout.fingerprint),
        "versions": dict(layout.versions),
    }
    return pack(header, arrays)


def unpack_layout(packed: bytes) -> Layout:
    header, arrays = unpack(packed)

    def fetch(value: Any) -> Any:
        return arrays[value["array"]] if isinstance(value, dict) else value

    def field_from(entry: dict[str, Any]) -> RecordedField:
        model, name, unit, description = entry["variable"]
        axes = tuple(Axis(*map(fetch, axis)) for axis in entry["axes"])
        geometry = {key: fetch(value) for key, value in entry["geometry"].items()}
        return RecordedField(
            model, name, unit, description, axes, fetch(entry["positions"]), geometry
        )

    return Layout(
        tuple(Series(*entry) for entry in header["series"]),
        tuple(map(field_from, header["fields"])),
        header["scenario"],
        header["fingerprint"],
        header["versions"],
    )
