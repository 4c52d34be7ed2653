import h5py
import numpy as np
import pytest
import xarray

from cosim.archive import Layout, MemoryWriter, Series, Writer, read
from cosim.base.texts import code_of
from cosim.cli.summary import print_summary

SERIES = (Series("m", "mode", "1", "", is_text=True), Series("m", "y", "W", ""))
LAYOUT = Layout(SERIES, (), "{}", {}, {})
MODES = ["", "arrêt", "on", "arrêt"]


def record(writer, modes, status="finished", resume=False):
    with writer:
        writer.start(resume)
        rows = np.array([[n, code_of(mode), 2 * n] for n, mode in enumerate(modes)], float)
        summary = {
            "texts": [*MODES, *modes],
            "time": 3.0,
            "headline": {"m.mode": "1"},
            "final": {"m.mode": modes[-1]},
            "statistics": {"coupling": "jacobi", "tolerance": None},
        }
        writer.append(rows, np.empty((0, 1)))
        writer.checkpoint({}, summary)
        if status:
            writer.finish(status, summary)
    return writer.results()


@pytest.mark.parametrize("place", ["archive", "journal", "memory"])
def test_results_give_strings(tmp_path, place, capsys):
    writer = MemoryWriter(LAYOUT) if place == "memory" else Writer(tmp_path / "out.h5", LAYOUT)
    results = record(writer, MODES, None if place == "journal" else "finished")
    for table in (results, results.to_pandas(), results.to_xarray()):
        assert np.asarray(table["m.mode"]).tolist() == MODES
        assert np.asarray(table["m.y"]).tolist() == [0, 2, 4, 6]
    print_summary(results, is_steady=False)
    assert "'arrêt'" in capsys.readouterr().out


def test_other_readers_need_no_help(tmp_path):
    record(Writer(path := tmp_path / "out.h5", LAYOUT), MODES)
    with h5py.File(path) as file:
        assert file["models/m/mode"].asstr()[:].tolist() == MODES
    for engine in ("h5netcdf", "netcdf4"):
        with xarray.open_dataset(path, group="models/m", engine=engine) as model:
            assert (model["mode"].dims, model["mode"].values.tolist()) == (("time",), MODES)


def test_a_resume_from_an_archive_keeps_the_earlier_strings(tmp_path):
    record(Writer(path := tmp_path / "out.h5", LAYOUT), MODES)
    record(Writer(path, LAYOUT), ["off"], resume=True)
    assert read(path)["m.mode"].tolist() == [*MODES, "off"]
