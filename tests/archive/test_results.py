"""Results read the same from an archive, a journal and memory."""

import gc
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

from cosim.archive import MemoryWriter, Writer, read
from cosim.base.errors import CosimError, InputError

LONG = 200_000  # rows enough for many blocks, and for a file that is not read into memory


@pytest.fixture(params=["archive", "journal", "memory"])
def results(request, sample):
    if request.param != "memory":
        sample.write(5, "finished" if request.param == "archive" else None)
        return read(sample.path)
    with MemoryWriter(sample.layout) as writer:
        writer.start(resume=False)
        sample.advance(writer, 0, 5)
        writer.finish("finished", {"steps": 5})
    return writer.results()


def test_values_and_facts_come_back(sample, results):
    sample.check(results, 5)
    assert (results.steps, results.breaches, results.resumed_from) == (5, [], None)
    assert results.units["box.field"] == "K"
    assert results.scenario == {"run": {"stop": 9}}
    assert "load.power" in results and "load" not in results
    assert "5 rows of box.core.temperature, load.power" in repr(results)
    np.testing.assert_equal(results.layout.fields[0].geometry, sample.geometry)


def test_a_misspelt_name_gets_the_nearest(results):
    with pytest.raises(KeyError, match=r"Did you mean 'load\.power'\?$"):
        results["load.powr"]


def test_changing_an_array_does_not_change_the_results(sample, results):
    for name in results:
        results[name][...] = 0
    sample.check(results, 5)


def test_conversions_keep_time_axes_and_units(sample, results):
    frame, dataset = results.to_pandas(), results.to_xarray()
    assert np.array_equal(frame.reset_index(), sample.rows(0, 5))
    assert frame.attrs["units"] == {"box.core.temperature": "K", "load.power": "W"}
    assert dataset["load.power"].sel(time=3) == -3
    assert dataset["box.field"].sel({"field_time": 2, "box.x": 2.5, "box.y": 20}) == 2.125
    assert (dataset["box.field"].units, dataset["box.x"].units) == ("K", "m")


def test_closed_results_say_so(results):
    with results:
        pass
    with pytest.raises(CosimError, match="closed"):
        results["load.power"]


@pytest.mark.parametrize("count", [5, LONG])
@pytest.mark.parametrize("status", ["finished", None])
def test_results_outlive_the_run_that_replaces_their_file(sample, count, status):
    sample.write(count, status)
    earlier = read(sample.path)
    sample.write(3)
    sample.check(earlier, count)


def test_memory_does_not_grow_with_the_run(sample):
    sample.write(LONG)
    tracemalloc.start()
    with Writer(sample.path, sample.layout) as writer:
        writer.start(resume=True)
        writer.finish("finished", {})
    results = read(sample.path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < sample.path.stat().st_size / 3
    sample.check(results, LONG)


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="needs a list of open files")
def test_small_or_dropped_results_hold_no_file_open(sample):
    sample.write(2)
    gc.collect()
    before = len(list(Path("/dev/fd").iterdir()))
    kept = read(sample.path)
    sample.write(LONG)
    assert len(read(sample.path).time) == LONG
    assert len(list(Path("/dev/fd").iterdir())) == before
    sample.check(kept, 2)


def test_missing_foreign_cut_and_newer_files_are_refused(sample):
    def refused(message):
        with pytest.raises(InputError, match=r"out\.h5: .*" + message):
            read(sample.path)

    refused("no such archive")
    sample.write(3)
    whole = sample.path.read_bytes()
    with h5py.File(sample.path, "r+") as file:
        file.attrs["format_version"] = 2
    refused("format version 2.*Upgrade")
    sample.path.write_bytes(whole[:-100])
    refused("cut short")
    sample.path.write_text("time,power\n")
    refused("not a cosim archive")
    h5py.File(sample.path, "w").close()
    refused("not a cosim archive")


@pytest.mark.parametrize("name", ["checkpoint", "layout", "rows"])
def test_a_damaged_journal_is_refused_and_a_new_run_replaces_it(sample, name):
    sample.write(3, status=None)
    damaged = sample.path.with_name("out.h5.journal") / name
    damaged.write_bytes(damaged.read_bytes()[:-1])
    with pytest.raises(InputError, match="journal cannot be read"):
        read(sample.path)
    with pytest.raises(InputError, match="journal cannot be read"):
        sample.write(4, resume=True)
    sample.write(4)
    sample.check(read(sample.path), 4)


def test_extremes_are_those_of_a_scalar(results):
    assert results.extremes("load.power") == (-4, 0)
    assert results.extremes("box.field") is None
    with pytest.raises(KeyError, match="Did you mean"):
        results.extremes("load.powr")


def test_extremes_span_every_block(sample):
    sample.write(LONG)
    with read(sample.path) as results:
        assert results.extremes("load.power") == (1 - LONG, 0)
