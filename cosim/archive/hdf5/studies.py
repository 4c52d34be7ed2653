"""Lays a study's record out as HDF5."""

from __future__ import annotations

import io
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from cosim.archive.hdf5.names import escape
from cosim.archive.layout import FORMAT_VERSION, STUDY_FORMAT_NAME
from cosim.archive.packing import to_json
from cosim.archive.results.study import StudyResults
from cosim.archive.strings import storable
from cosim.archive.study_record import StudyRecord


def study_archive(record: StudyRecord) -> bytes:
    """Build the file in memory, since HDF5 cannot close one on a full disk."""
    results, content = StudyResults(record, None), io.BytesIO()
    attributes = {
        "format": STUDY_FORMAT_NAME,
        "status": record.status,
        **{key: record.heading[key] for key in ("kind", "study", "scenario")},
        "versions": to_json(record.heading["versions"]),
        "summary": to_json(record.summary),
    }
    with h5py.File(content, "w", libver=("v108", "v108"), track_order=True) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs.update({key: storable(text).decode() for key, text in attributes.items()})
        case = _axis(file, "case", results.evaluations)
        for name, values in results.items():
            column = _add(file, name, values, [case])
            if name in results.units:
                column.attrs["units"] = results.units[name]
            if name in results._displays:
                column.attrs["display_units"] = results._displays[name]["unit"]
        findings = file.create_group("findings")
        for name, values in record.arrays.items():
            # Arrays whose names differ only in their last part share the axes of one length.
            family = name.rpartition(".")[0] or name
            axes = [_axis(findings, f"{family}_axis{i}_{n}", n) for i, n in enumerate(values.shape)]
            _add(findings, name, values, axes)
        packed = np.frombuffer(record.packed(), np.uint8)
        file.create_group("engine").create_dataset("record", data=packed)
    return content.getvalue()


def _axis(group: Any, name: str, length: int) -> Any:
    if escape(name) in group:
        return group[escape(name)]
    axis = group.create_dataset(escape(name), data=np.arange(length))
    axis.make_scale(escape(name))
    return axis


def _add(group: Any, name: str, values: NDArray[Any], axes: list[Any]) -> Any:
    if values.dtype.kind in "OU":
        texts = [storable(text) for text in values.ravel()]
        values = np.array(texts, h5py.string_dtype()).reshape(values.shape)
    elif values.dtype == bool:  # netCDF has no Booleans
        values = values.astype(np.int8)
    dataset = group.create_dataset(escape(name), data=values)
    for dimension, axis in zip(dataset.dims, axes, strict=True):
        dimension.attach_scale(axis)
    return dataset
