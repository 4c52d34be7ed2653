"""Writes cells of a rectangular block as VTK files, for ParaView and VisIt."""

from __future__ import annotations

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray

from cosim.base.errors import InputError
from cosim.base.process import scratch_folder
from cosim.base.saving import replacing, require_replaceable, require_writable

_SIGNATURE = "Written by cosim"
_HEXAHEDRON = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]


class Cells:
    """The cells at `positions`, flat C-order indices, of the block with these x, y and z edges."""

    def __init__(self, edges: Sequence[NDArray[np.float64]], positions: NDArray[Any]) -> None:
        nodes = tuple(map(len, edges))
        lowest = np.ravel_multi_index(np.unravel_index(positions, [n - 1 for n in nodes]), nodes)
        steps = np.ravel_multi_index(tuple(np.transpose(_HEXAHEDRON)), nodes)
        used = np.zeros(np.prod(nodes), bool)
        for step in steps:
            used[lowest + step] = True
        numbers = np.cumsum(used, dtype=np.int32) - 1
        self._corners = np.column_stack([numbers[lowest + step] for step in steps])
        indices = np.nonzero(used.reshape(nodes))
        self._points = np.column_stack([edges[axis][indices[axis]] for axis in range(3)])

    def write(
        self,
        path: Path,
        arrays: Mapping[str, NDArray[Any]] | None = None,
        facts: Mapping[str, float] | None = None,
    ) -> None:
        """Write a .vtu file. `arrays` have a row a cell; `facts` are numbers about the whole."""
        import meshio

        if not len(self._corners):
            raise InputError("there is no cell to write. Use more cells.", file=path)
        data = {_quoted(name): [values] for name, values in (arrays or {}).items()}
        mesh = meshio.Mesh(self._points, [("hexahedron", self._corners)], cell_data=data)
        with replacing(path) as draft, scratch_folder() as scratch:
            # meshio neither escapes names nor writes field data.
            meshio.vtu.write(plain := Path(scratch, "plain"), mesh)
            with plain.open() as source, draft.open("w") as target:
                target.write(f"{source.readline()}<!--{_SIGNATURE}-->\n")
                for line in source:
                    target.write(line)
                    if line.startswith("<UnstructuredGrid"):
                        break
                target.write(_field_data(facts) if facts else "")
                shutil.copyfileobj(source, target)


def write_indexes(path: Path, frames: Sequence[tuple[float, str]]) -> list[Path]:
    """List frames, each a time and a relative path, in a .pvd and a .visit file at `path`."""
    sets = "".join(
        f'<DataSet timestep="{time!r}" file="{_quoted(file)}"/>\n' for time, file in frames
    )
    texts = {
        path.with_suffix(".pvd"): '<?xml version="1.0"?>\n<VTKFile type="Collection" '
        f'version="0.1">\n<Collection>\n{sets}</Collection>\n</VTKFile>\n',
        # The leading ./ keeps a name that starts with ! or # from being read as a keyword.
        path.with_suffix(".visit"): "!NBLOCKS 1\n"
        + "".join(f"!TIME {time!r}\n./{file}\n" for time, file in frames),
    }
    for index, text in texts.items():
        with replacing(index) as draft:
            draft.write_text(text, encoding="utf-8", errors="surrogateescape")
    return list(texts)


def require_vtk_path(path: Path, *suffixes: str) -> None:
    """Viewers go by the suffix, and insisting on it keeps other files from being overwritten."""
    if path.suffix not in suffixes:
        raise InputError(f"the name must end with {' or '.join(suffixes)}.", file=path)
    require_writable(path)


def require_own_vtk(path: Path) -> None:
    """Refuse to replace a file that the user did not name, unless it is an earlier output."""
    require_replaceable(path, (_SIGNATURE if path.suffix == ".vtu" else "_frames/frame_").encode())


def _field_data(facts: Mapping[str, float]) -> str:
    arrays = "".join(
        f'<DataArray type="Float64" Name="{_quoted(name)}" NumberOfTuples="1" format="ascii">'
        f"{float(value)!r}</DataArray>\n"
        for name, value in facts.items()
    )
    return f"<FieldData>\n{arrays}</FieldData>\n"


def _quoted(text: str) -> str:
    """Return ASCII that stands for `text` between an XML attribute's double quotes."""
    printable = "".join(letter if letter.isprintable() else "?" for letter in text)
    return escape(printable, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
