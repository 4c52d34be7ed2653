"""A kill or a full disk at any moment loses no checkpoint."""

import itertools
import os
import shutil
import signal
import sys
from contextlib import contextmanager

import pytest

from cosim.archive import Writer, read
from cosim.base.errors import RunError

resource = pytest.importorskip("resource", reason="needs POSIX limits and signals")

CHANGES_TO_FILES = {"write", "truncate", "replace", "unlink", "mkdir", "rmdir", "fsync"}


def disk_states(folder, action):
    """Copy `folder` around each call that changes a file: a kill there would leave just that."""
    states, seen = [], set()

    def copy(frame, event, function):
        if event in ("c_call", "c_return") and function.__name__ in CHANGES_TO_FILES:
            files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
            # No reader looks inside the scratch file.
            state = tuple((path, path.name == "scratch" or path.read_bytes()) for path in files)
            if state not in seen:
                seen.add(state)
                states.append(shutil.copytree(folder, f"{folder}-{len(states)}"))

    sys.setprofile(copy)
    try:
        action()
    finally:
        sys.setprofile(None)
    return states


@pytest.mark.parametrize("resume", [True, False])
@pytest.mark.parametrize("earlier", [None, "finished"])
def test_a_kill_between_any_two_writes_loses_no_checkpoint(sample, tmp_path, earlier, resume):
    folder = tmp_path / "run"
    folder.mkdir()
    sample.path = folder / "out.h5"
    sample.write(3)
    sample.write(3, earlier)
    counts = []
    for state in disk_states(folder, lambda: sample.write(6, "interrupted", resume)):
        sample.path = tmp_path / state / "out.h5"
        counts.append(len(read(sample.path).time))
        sample.check(read(sample.path), counts[-1])
        assert any(read_alone(path) == "finished" for path in sample.path.parent.glob("*.h5"))
        sample.write(8, resume=True)
        sample.check(read(sample.path), 8)
        assert set(sample.files()) <= {"out.h5", "out.previous.h5"}
    assert len(counts) > 10
    assert [count for count, _ in itertools.groupby(counts)] == [3, 6]


def read_alone(path):
    """Return an archive's status, away from any journal."""
    return read(shutil.copy(path, path.parent.parent / "alone.h5")).status


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_sigkill_frees_the_lock_and_keeps_the_checkpoint(sample):
    child = os.fork()
    if child == 0:
        try:
            writer = Writer(sample.path, sample.layout).__enter__()
            writer.start(resume=False)
            sample.advance(writer, 0, 3)
            sample.advance(writer, 3, 5, checkpoint=False)
        finally:
            os.kill(os.getpid(), signal.SIGKILL)
    os.waitpid(child, 0)
    assert read(sample.path).status == "interrupted"
    sample.check(read(sample.path), 3)
    sample.write(7, resume=True)
    sample.check(read(sample.path), 7)
    assert sample.files() == ["out.h5"]


@contextmanager
def files_limited_to(size):
    """Make writes fail past `size` bytes of any file, as they do on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("has_checkpoint", [True, False])
def test_a_full_disk_keeps_the_whole_rows_that_fitted(sample, has_checkpoint):
    with Writer(sample.path, sample.layout) as writer:
        writer.start(resume=False)
        sample.advance(writer, 0, 3, has_checkpoint)
        with files_limited_to(100 * 3 * 8 + 5), pytest.raises(RunError, match="--resume"):
            sample.advance(writer, 3, 500)
        with pytest.raises(RunError, match="Cannot write"):
            writer.checkpoint({}, {})
    results = read(sample.path)
    assert results.status == "failed"
    assert "Cannot write" in results.message
    assert list(results.time) == list(range(100))
    sample.write(7, resume=True)
    sample.check(read(sample.path), 7)
    assert sample.files() == ["out.h5"]


@pytest.mark.parametrize("room", [500, 5_000, 30_000, 60_000])
def test_a_disk_that_fills_at_the_end_keeps_the_journal_and_the_old_archive(sample, room):
    sample.write(2)
    old = sample.path.read_bytes()
    with Writer(sample.path, sample.layout) as writer:
        writer.start(resume=False)
        sample.advance(writer, 0, 3)
        sample.advance(writer, 3, 1000, checkpoint=False)
        with files_limited_to(room), pytest.raises(RunError, match=r"Cannot write .*out\.h5"):
            writer.finish("finished", {"steps": 999})
    assert sample.path.read_bytes() == old
    assert not sample.path.with_name("out.h5.journal").joinpath("scratch").exists()
    assert (writer.results().status, writer.results().steps) == ("failed", 999)
    sample.check(writer.results(), 1000)
    sample.write(7, resume=True)
    sample.check(read(sample.path), 7)


def test_a_disk_that_is_full_at_the_start_leaves_nothing(sample):
    with files_limited_to(100), pytest.raises(RunError, match="Cannot start"):
        sample.write(2)
    assert sample.files() == []
