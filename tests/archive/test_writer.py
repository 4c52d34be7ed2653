"""Locks, checkpoints, resuming, and the files that a writer must leave alone."""

from dataclasses import replace

import numpy as np
import pytest

from cosim.archive import Writer, read
from cosim.base.errors import InputError


def test_a_finished_run_leaves_only_its_archive(sample):
    with Writer(sample.path, sample.layout) as writer:
        assert writer.find_checkpoint() is None
        writer.start(resume=True)
        sample.advance(writer, 0, 3)
        sample.advance(writer, 3, 3, checkpoint=False)
        sample.advance(writer, 3, 5, checkpoint=False)
        sample.check(read(sample.path), 3)
        writer.finish("finished", {})
    assert sample.files() == ["out.h5"]
    sample.write(1)
    sample.check(writer.results(), 5)


@pytest.mark.parametrize("status", [None, "interrupted", "failed", "finished"])
def test_a_resume_drops_the_rows_after_the_checkpoint(sample, status):
    with Writer(sample.path, sample.layout) as writer:
        writer.start(resume=False)
        sample.advance(writer, 0, 3)
        sample.advance(writer, 50, 60, checkpoint=False)
        if status:
            writer.finish(status, {"steps": 60})
    sample.layout = replace(sample.layout, scenario='{"stop": "later"}', fingerprint={})
    with Writer(sample.path, sample.layout) as writer:
        saved = writer.find_checkpoint()
    assert (saved.status, saved.summary) == (status or "interrupted", {"steps": 3})
    assert saved.layout.fingerprint == {"models": "abc"}
    sample.write(6, resume=True)
    sample.check(read(sample.path), 6)
    assert read(sample.path).scenario == {"stop": "later"}


def test_state_and_rows_survive_an_archive_bit_for_bit(sample):
    bits = np.random.default_rng(0).integers(0, 2**64, (9, 10), dtype=np.uint64)
    bits[0] = 0x7FF0_0000_0000_0001  # a signalling NaN
    rows, frames = bits.view(float)[:, :3], bits.view(float)[:, 3:]
    state = {f"m{number}/é\0": np.array([number]) for number in range(2000)}
    state |= {"": np.empty((0, 2)), "fmu": np.arange(3, dtype=np.uint8), "strided": rows}
    for resume in (False, True):
        with Writer(sample.path, sample.layout) as writer:
            writer.start(resume)
            if not resume:
                writer.append(rows, frames)
                writer.checkpoint(state, {})
            writer.finish("finished", {})
            found = writer.find_checkpoint().checkpoint

    def exactly(arrays):
        return [(name, each.dtype, each.shape, each.tobytes()) for name, each in arrays.items()]

    assert exactly(found) == exactly(state)
    assert writer.results()["load.power"].tobytes() == rows[:, 2].tobytes()
    assert writer.results()["box.field"][:, 2, 1].tobytes() == frames[:, 1].tobytes()


@pytest.mark.parametrize("status", [None, "finished"])
def test_a_resume_with_other_columns_is_refused(sample, status):
    sample.write(3, status)
    swapped = replace(sample.layout, series=sample.layout.series[::-1])
    with Writer(sample.path, swapped) as writer, pytest.raises(InputError, match="other variables"):
        writer.start(resume=True)
    sample.check(read(sample.path), 3)


def test_two_failures_keep_the_finished_archive(sample):
    sample.write(5)
    sample.write(2, "failed")
    sample.write(3, "interrupted")
    assert sample.files() == ["out.h5", "out.previous.h5"]
    assert read(sample.path).status == "interrupted"
    sample.check(read(sample.path.with_name("out.previous.h5")), 5)


def test_keeping_an_archive_overwrites_no_other_file(sample):
    notes = sample.path.with_name("out.previous.h5")
    notes.write_text("notes")
    sample.write(5)
    sample.write(2, "failed")
    assert notes.read_text() == "notes"
    sample.check(read(sample.path.with_name("out.previous-2.h5")), 5)


def test_a_second_writer_is_refused_even_through_a_link(sample):
    link = sample.path.with_name("link.h5")
    link.symlink_to(sample.path)
    with Writer(sample.path, sample.layout) as first:
        first.start(resume=False)
        sample.advance(first, 0, 3)
        for path in (sample.path, sample.path, link):
            with pytest.raises(InputError, match="another run"), Writer(path, sample.layout):
                pass
        first.finish("finished", {})
    sample.check(read(link), 3)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("", "is a folder"),
        ("missing/out.h5", "no folder"),
        ("notes.txt", "not a readable cosim archive"),
        ("x" * 300, "cannot write here"),
    ],
    ids=["folder", "no folder", "other file", "long name"],
)
def test_a_bad_path_is_refused_and_nothing_is_touched(sample, tmp_path, name, message):
    (tmp_path / "notes.txt").write_text("notes")
    with pytest.raises(InputError, match=message), Writer(tmp_path / name, sample.layout):
        pass
    assert sample.files() == ["notes.txt"]
    assert (tmp_path / "notes.txt").read_text() == "notes"


def test_an_empty_file_may_be_replaced(sample):
    sample.path.touch()
    sample.write(2, resume=True)
    sample.check(read(sample.path), 2)
