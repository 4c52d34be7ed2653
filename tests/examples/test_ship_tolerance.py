import numpy as np
import pytest

from ship import Reference, run_cosim


@pytest.mark.parametrize(
    "tolerances",
    [
        pytest.param([1e-3, 1e-4, 1e-5], marks=pytest.mark.slow),
        pytest.param([1e-3, 1e-4, 1e-5, 1e-6], marks=pytest.mark.long),
    ],
)
def test_the_ships_true_error_is_proportional_to_the_tolerance(tolerances):
    reference, tolerances = Reference(1e-3 * tolerances[-1]), np.array(tolerances)
    errors = np.array(
        [
            (reference.errors(*run_cosim(reference.names, tolerance)) / reference.ranges).max()
            for tolerance in tolerances
        ]
    )
    print("True error over the tolerance:", errors / tolerances)
    assert (errors <= tolerances).all()
    assert np.polyfit(np.log(tolerances), np.log(errors), 1)[0] == pytest.approx(1, abs=0.2)
