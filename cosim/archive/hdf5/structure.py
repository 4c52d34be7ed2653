"""The groups, data sets, attributes and dimension scales of an archive, without the rows."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from cosim.archive.hdf5.names import AxisNames, dataset_path, escape
from cosim.archive.layout import (
    FORMAT_NAME,
    FORMAT_VERSION,
    RecordedField,
    RecordedVariable,
    Series,
)
from cosim.archive.packing import pack_layout, to_json
from cosim.archive.recording import RawRecording
from cosim.archive.strings import storable

# netCDF's own wording for an axis that has no coordinates.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.{:10d}"
_TEXT = h5py.string_dtype()
_REFERENCES = h5py.vlen_dtype(h5py.ref_dtype)
_BACK_REFERENCE = np.dtype([("dataset", h5py.ref_dtype), ("dimension", np.uint32)], align=True)


@dataclass
class _Scale:
    """A dimension scale, and each data set and axis that uses it."""

    dataset: Any
    reference: Any
    length: int
    users: list[tuple[Any, int]] = field(default_factory=list)


def build_structure(file: Any, run: RawRecording, checkpoint: bytes | None) -> dict[str, int]:
    """Fill an empty file with all but rows and frames. Return where each data set's bytes go."""
    layout = run.layout
    _write_root_attributes(file, run)
    builder = _Builder(file, run.rows.count, run.frames.count)
    by_model: dict[str, list[RecordedVariable]] = defaultdict(list)
    for variable in (*layout.series, *layout.fields):
        by_model[variable.model].append(variable)
    for model, variables in by_model.items():
        builder.add_model(model, variables)
    for variable in layout.fields:
        builder.add_geometry(variable)
    engine = file.create_group("engine")
    builder.add_array(engine, "layout", np.frombuffer(pack_layout(layout), np.uint8))
    if checkpoint is not None:
        builder.add_array(engine, "checkpoint", np.frombuffer(checkpoint, np.uint8))
    builder.list_users_of_scales()
    return builder.offsets


def _write_root_attributes(file: Any, run: RawRecording) -> None:
    attributes = {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "status": run.status,
        "scenario": run.layout.scenario,
        "versions": dict(run.layout.versions),
        "summary": run.summary,
    }
    for key in ("steps", "energy_imbalance", "message", "breaches"):
        if run.summary.get(key) is not None:
            attributes[key] = run.summary[key]
    for key, value in attributes.items():
        file.attrs[key] = _as_attribute(value)


def _as_attribute(value: object) -> object:
    if isinstance(value, dict | list | tuple):
        return to_json(value)
    return storable(value).decode() if isinstance(value, str) else value


class _Builder:
    """Creates data sets through h5py's low-level API, which is several times faster.

    HDF5 rewrites a scale's whole list of users at each attachment, so the two attributes
    that make an attachment are written here, each once.
    """

    def __init__(self, file: Any, row_count: int, frame_count: int) -> None:
        self.offsets: dict[str, int] = {}
        self._file = file
        self._scales: list[_Scale] = []
        self._scalar_space = h5py.h5s.create(h5py.h5s.SCALAR)
        self._attribute_types = {
            name: (h5py.h5t.py_create(dtype, logical=True), h5py.h5t.py_create(dtype))
            for name, dtype in (("text", _TEXT), ("references", _REFERENCES))
        }
        self._utf8_link = h5py.h5p.create(h5py.h5p.LINK_CREATE)
        self._utf8_link.set_char_encoding(h5py.h5t.CSET_UTF8)
        self._unfilled = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        self._unfilled.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        self._unfilled.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        self._unfilled.set_obj_track_times(False)
        self._time = self._add_time("time", row_count, "Time of each row")
        self._field_time = self._add_time("field_time", frame_count, "Time of each frame")
        self._models = file.create_group("models")

    def add_model(self, model: str, variables: list[RecordedVariable]) -> None:
        group = self._models.create_group(escape(model))
        group["time"] = self._time.dataset
        axis_names = AxisNames(variable.name for variable in variables)
        field_axes = {
            each.name: axis_names.of(each) for each in variables if isinstance(each, RecordedField)
        }
        if field_axes:
            group["field_time"] = self._field_time.dataset
        scales = {}
        for name, axis in axis_names.axes.items():
            dataset = group.create_dataset(escape(name), data=_storable_array(axis.values))
            self._set_text(dataset.id, b"units", axis.unit)
            scales[name] = self._make_scale(dataset, escape(name))
        for variable in variables:
            axes = [self._time]
            if isinstance(variable, RecordedField):
                axes = [self._field_time, *(scales[name] for name in field_axes[variable.name])]
            path, shape = dataset_path(variable), tuple(axis.length for axis in axes)
            if isinstance(variable, Series) and variable.is_text:
                created = self._file.create_dataset(path, shape, _TEXT).id
            else:
                created = self._allocate(path, shape)
            self._set_text(created, b"units", variable.unit)
            self._set_text(created, b"description", variable.description)
            self._attach(created, axes)

    def add_geometry(self, variable: RecordedField) -> None:
        if not variable.geometry:
            return
        group = self._file.create_group(
            f"geometry/{escape(variable.model)}/{escape(variable.name)}"
        )
        for key, value in variable.geometry.items():
            if isinstance(value, np.ndarray):
                self.add_array(group, escape(key), value)
            else:
                group.attrs[escape(key)] = _as_attribute(value)

    def add_array(self, group: Any, name: str, values: NDArray[Any]) -> None:
        """Store an array whose axes have no coordinates."""
        scales = []
        for number, length in enumerate(values.shape):
            dimension = group.create_dataset(f"{name}_axis_{number}", (length,), np.float32)
            scales.append(self._make_scale(dimension, _BARE_DIMENSION.format(length)))
        dataset = group.create_dataset(name, data=_storable_array(values))
        if scales:
            self._attach(dataset.id, scales)

    def list_users_of_scales(self) -> None:
        for scale in self._scales:
            if scale.users:
                scale.dataset.attrs["REFERENCE_LIST"] = np.array(scale.users, _BACK_REFERENCE)

    def _add_time(self, name: str, length: int, description: str) -> _Scale:
        created = self._allocate(f"/{name}", (length,))
        self._set_text(created, b"units", "s")
        self._set_text(created, b"description", description)
        return self._make_scale(h5py.Dataset(created), name)

    def _allocate(self, path: str, shape: tuple[int, ...]) -> Any:
        created = h5py.h5d.create(
            self._file.id,
            path.encode(),
            h5py.h5t.IEEE_F64LE,
            h5py.h5s.create_simple(shape),
            dcpl=self._unfilled,
            lcpl=self._utf8_link,
        )
        self.offsets[path] = created.get_offset() or 0  # an empty data set has no place
        return created

    def _make_scale(self, dataset: Any, name: str) -> _Scale:
        dataset.make_scale(name)
        self._scales.append(_Scale(dataset, dataset.ref, len(dataset)))
        return self._scales[-1]

    def _attach(self, dataset: Any, scales: list[_Scale]) -> None:
        reference = h5py.h5r.create(dataset, b".", h5py.h5r.OBJECT)
        lists = np.empty(len(scales), _REFERENCES)
        for number, scale in enumerate(scales):
            lists[number] = np.array([scale.reference], h5py.ref_dtype)
            scale.users.append((reference, number))
        stored, held = self._attribute_types["references"]
        space = h5py.h5s.create_simple(lists.shape)
        h5py.h5a.create(dataset, b"DIMENSION_LIST", stored, space).write(lists, held)

    def _set_text(self, dataset: Any, name: bytes, text: str) -> None:
        stored, held = self._attribute_types["text"]
        attribute = h5py.h5a.create(dataset, name, stored, self._scalar_space)
        attribute.write(np.array(storable(text), _TEXT), held)


def _storable_array(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind == "U":
        return values.astype(object).astype(_TEXT)
    return values.astype(np.uint8) if values.dtype.kind == "b" else values
