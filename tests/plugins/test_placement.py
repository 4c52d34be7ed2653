import numpy as np
import pytest

from cosim.base.errors import InputError
from cosim_vem.placement import AIR, OUTSIDE, place_equipment


def place_in_row(inside, length=None, **spans):
    """Place boxes, each given as (x, size along x), in a row of cells that are 1 m by default."""
    boxes = {name: ((x, 0, 0), (size, 1, 1)) for name, (x, size) in spans.items()}
    hull = np.array(inside, bool).reshape(-1, 1, 1)
    placement = place_equipment(hull, (0, 0, 0), (length or len(inside), 1, 1), boxes)
    return placement.owner.ravel().tolist(), placement.warnings


def test_without_equipment_cells_are_air_or_outside():
    assert place_in_row([1, 0, 1]) == ([AIR, OUTSIDE, AIR], [])


def test_a_box_takes_the_centres_it_holds():
    # Centres lie at x = 11, 13, 15, 17; y = -2.5, -1.5, -0.5; z = 0.25, 0.75.
    boxes = {"pump": ((12, -2.6, 0.5), (4, 1.2, 0.5))}
    placement = place_equipment(np.ones((4, 3, 2), bool), (10, -3, 0), (8, 3, 1), boxes)
    expected = np.full((4, 3, 2), AIR)
    expected[1:3, 0:2, 1] = 0
    assert np.array_equal(placement.owner, expected)
    assert placement.warnings == []


@pytest.mark.parametrize("split", range(1, 9))
def test_a_centre_between_touching_boxes_goes_to_the_upper_one(split):
    # The sum and the rounded value differ in the last bit for several splits.
    lower, upper = (0.05, 0.1 * split), (round(0.05 + 0.1 * split, 2), 1)
    owner, _ = place_in_row([1] * 10, length=1, upper=upper, lower=lower)
    assert owner == [1] * split + [0] * (10 - split)


def test_a_box_without_a_centre_takes_the_nearest_cell():
    assert place_in_row([1, 1, 1], valve=(1.0, 0.2)) == ([AIR, 0, AIR], [])


def test_a_box_without_a_centre_yields_to_a_later_box_that_holds_one():
    assert place_in_row([1, 1, 1], valve=(1.0, 0.2), pump=(1.3, 0.5))[0] == [0, 1, AIR]


def test_two_small_boxes_take_different_cells():
    assert place_in_row([1, 1, 1], first=(1.6, 0.1), second=(1.7, 0.1))[0] == [AIR, 0, 1]


def test_nearness_is_in_metres_not_in_cells():
    # From the valve, the next centre along z is 1 m away and the next along x is 5.1 m away.
    boxes = {"pump": ((4, 0, 0), (2, 1, 1)), "valve": ((9.8, 0, 0.4), (0.2, 1, 0.2))}
    owner = place_equipment(np.ones((2, 1, 2), bool), (0, 0, 0), (20, 1, 2), boxes).owner
    assert owner[:, 0].tolist() == [[0, 1], [AIR, AIR]]


def test_a_tie_goes_to_the_hull_and_then_to_the_lowest_cell():
    assert place_in_row([0, 1], valve=(0.9, 0.2)) == ([OUTSIDE, 0], [])
    assert place_in_row([1, 1], valve=(0.9, 0.2)) == ([0, AIR], [])


def test_cells_outside_the_hull_are_kept_with_a_warning():
    owner, warnings = place_in_row([1, 1, 0, 0], pump=(0, 1), mast=(1, 2))
    assert owner == [0, 1, 1, OUTSIDE]
    assert warnings == ["'mast' sticks out of the hull with 1 of its 2 cells. They are kept."]


def test_a_box_partly_outside_the_block_takes_the_cells_within():
    assert place_in_row([1, 1, 1], fore=(-2, 3), aft=(2, 9))[0] == [0, AIR, 1]


@pytest.mark.parametrize(
    "spans, cause",
    [
        ({"pump": (0, 1.2), "fan": (1, 1)}, r"'pump' and 'fan' overlap by 0\.2 x 1 x 1 m"),
        ({"pump": (2, 1)}, "'pump' lies outside the grid: it spans x = 2 to 3 m.* 0 to 2 m"),
        ({"pump": (-3, 1)}, "'pump' lies outside the grid"),
        ({"pump": (0.1, 1.9), "fan": (0, 0.1)}, "no free cell is left for 'fan'"),
        ({"pump": (1, 0)}, "'pump' .* size of 0 m along x"),
        ({"pump": (np.nan, 1)}, "'pump' has x = nan"),
    ],
)
def test_bad_boxes_are_refused_by_name(spans, cause):
    with pytest.raises(InputError, match=cause):
        place_in_row([1, 1], **spans)
