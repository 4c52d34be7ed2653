"""What was released keeps working. docs/public-names.txt lists it."""

from pathlib import Path

import pytest

from public_surface import offered

LIST = Path(__file__).parents[2] / "docs" / "public-names.txt"


@pytest.fixture(scope="module")
def names():
    lines = LIST.read_text(encoding="utf-8").splitlines()
    return {line for line in lines if line and not line.startswith("#")}, set(offered())


def test_no_listed_name_has_disappeared(names):
    listed, present = names
    assert sorted(listed - present) == []


def test_a_new_name_is_listed_on_purpose(names):
    """A class has members for the engine's use too, so only those in the list are public."""
    listed, present = names
    assert sorted(name for name in present - listed if not name.startswith("member ")) == []
