"""Damaged rows are refused, and a file system with no locks still takes an archive."""

import errno
import os
import shutil
import signal
from pathlib import Path

import h5py
import pytest

from cosim.archive import Writer, read
from cosim.base.cache import cached
from cosim.base.errors import InputError, RunError

FIRST_RELEASE = Path(__file__).parents[1] / "release" / "format-1"


def zero(path, offset, size, fill=b"\0"):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(fill * size)


@pytest.mark.parametrize("name", ["rows", "frames", "layout", "checkpoint"])
@pytest.mark.parametrize("damage", [(0, 4096), (110, 2, b"\1")])
def test_damage_to_any_file_of_a_journal_is_refused(sample, name, damage):
    sample.write(1000, status=None)
    zero(Path(f"{sample.path}.journal", name), *damage)
    with pytest.raises(InputError, match="journal cannot be read"):
        read(sample.path)
    with pytest.raises(InputError, match="journal cannot be read"):
        sample.write(1001, resume=True)


def test_damage_during_a_run_does_not_reach_the_archive(sample):
    with Writer(sample.path, sample.layout) as writer:
        writer.start(resume=False)
        sample.advance(writer, 0, 1000)
        zero(Path(f"{sample.path}.journal", "rows"), 4096, 4096)
        with pytest.raises(RunError, match="damaged during the run"):
            writer.finish("finished", {})
    assert not sample.path.exists()


def test_no_run_goes_on_from_an_archive_with_damaged_rows(sample):
    sample.write(10, "interrupted")
    with h5py.File(sample.path, "r+") as file:
        file["models/load/power"][3] = 0
    with pytest.raises(InputError, match="archive is damaged"):
        sample.write(20, resume=True)
    assert sample.files() == ["out.h5"]


@pytest.mark.parametrize("offset", [0, 80])
def test_zeroed_rows_show_in_a_journal_of_the_first_release(tmp_path, offset):
    shutil.copytree(FIRST_RELEASE, tmp_path, dirs_exist_ok=True)
    zero(tmp_path / "killed.h5.journal" / "rows", offset, 160)
    with pytest.raises(InputError, match="out of order"):
        read(tmp_path / "killed.h5")


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def no_flock(request, monkeypatch):
    def flock(*arguments):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_without_flock_one_writer_at_a_time_writes_and_a_kill_frees_the_path(sample, no_flock):
    if (child := os.fork()) == 0:
        try:
            writer = Writer(sample.path, sample.layout).__enter__()
            writer.start(resume=False)
            sample.advance(writer, 0, 3)
        finally:
            os.kill(os.getpid(), signal.SIGKILL)
    os.waitpid(child, 0)
    with Writer(sample.path, sample.layout), pytest.raises(InputError, match="another run"):
        sample.write(5)
    sample.write(7, resume=True)
    sample.check(read(sample.path), 7)
    assert sample.files() == ["out.h5"]


def test_without_flock_the_cache_is_filled(tmp_path, monkeypatch, no_flock):
    monkeypatch.setenv("COSIM_CACHE", str(tmp_path))
    assert cached("entry", lambda: b"made") == cached("entry", lambda: b"made again") == b"made"
