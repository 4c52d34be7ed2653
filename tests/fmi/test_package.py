import stat
import struct
import zipfile

import pytest

from cosim.base.errors import InputError
from cosim.files import zips
from cosim.fmi.package import open_package
from fmu_descriptions import described_fmu, description, scalar, zipped

XML = {"modelDescription.xml": description()}


@pytest.fixture
def write(tmp_path):
    def write(content, name="a 100% é.fmu"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


def with_directory_field(content, offset, form, value):
    """Overwrite a field of the last entry in the central directory (APPNOTE 4.3.12)."""
    changed = bytearray(content)
    struct.pack_into(form, changed, content.rindex(b"PK\x01\x02") + offset, value)
    return bytes(changed)


def link():
    entry = zipfile.ZipInfo("resources/data")
    entry.external_attr = (stat.S_IFLNK | 0o777) << 16
    return entry


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a zip"),
        (zipped(XML)[:-30], "truncated"),
        (zipped({"m/modelDescription.xml": ""}), "pack the folder's content"),
        (zipped({"modelDescription.xml": "<a>\n<b>\n</a>"}), "line 3: is broken XML"),
        (zipped({"modelDescription.xml": '<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>'}), "entities"),
        *[
            (zipped({**XML, name: ""}), "would leave the folder")
            for name in ("../x", "a/../../x", "/x", "C:x", "a\\..\\..\\x", "\\x", ".. /x")
        ],
        (zipped({**XML, link(): "elsewhere"}), "is a link"),
        (zipped({**XML, "a/b": "", "./a\\b": ""}), "stands twice"),
        (zipped({**XML, "a": "text", "a/b": ""}), "a file and a folder"),
        (with_directory_field(zipped(XML), 8, "<H", 1), "encrypted"),
        (with_directory_field(zipped(XML), 10, "<H", 12), "other than deflate"),
        (with_directory_field(zipped(XML), 24, "<I", 3_000_000_000), "limit of 2 GB"),
        (with_directory_field(zipped(XML), 24, "<I", 300_000_000), "limit of 200 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(write, content, cause):
    with pytest.raises(InputError, match=rf"a 100% é\.fmu.*{cause}"):
        open_package(write(content))


def test_a_missing_file_and_too_many_entries_are_refused(write, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"gone\.fmu: cannot be read"):
        open_package(tmp_path / "gone.fmu")
    monkeypatch.setattr(zips, "MAX_ENTRIES", 2)
    with pytest.raises(InputError, match="3 entries, past the limit of 2"):
        open_package(write(zipped({**XML, "a": "", "b": ""})))


def test_an_entry_that_understates_its_size_is_stopped_while_unpacking(write, tmp_path):
    content = with_directory_field(zipped({**XML, "big": bytes(5_000_000)}), 24, "<I", 10)
    with pytest.raises(InputError, match="is corrupt: big"):
        open_package(write(content)).unpack(tmp_path / "out")
    assert (tmp_path / "out/big").stat().st_size <= 10


def test_an_fmu_in_an_ssp_unpacks_with_the_separators_of_any_tool(write, tmp_path):
    fmu = zipped({"./modelDescription.xml": description(), "resources\\a.txt": "data"})
    path = write(zipped({"resources/m.fmu": fmu}), "plant.ssp")
    open_package(path, "resources/m.fmu").unpack(tmp_path / "out")
    assert (tmp_path / "out/resources/a.txt").read_text() == "data"
    with pytest.raises(InputError, match=r"Did you mean 'resources/m\.fmu'"):
        open_package(path, "resources/n.fmu")


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ({"binaries/win32/m.dll": "", "binaries/ppc32-aix/m.so": ""}, "for ppc32-aix, win32"),
        ({"sources/m.c": ""}, "only sources"),
    ],
)
def test_a_missing_binary_names_what_there_is(write, entries, cause):
    package = open_package(write(zipped(XML | entries)))
    with pytest.raises(InputError, match=f"no binary for this platform.*{cause}"):
        package.require_binary(package.description.co_simulation)


def test_a_file_is_read_again_only_when_it_changes(write):
    path = write(described_fmu())
    assert open_package(path) is open_package(path)
    write(described_fmu(scalar("y", "output")))
    assert list(open_package(path).description.variables) == ["y"]
