"""The answer agrees with a fine fixed step, and does not depend on what should not matter."""

import numpy as np
import pytest

from random_plants import Form, Plant

TOLERANCE = 1e-4  # the default
FORMS = [
    Form(),
    Form(longer=7.3),
    Form(denser=7),
    Form(shuffled=True),
    Form(other_units=True),
    Form(start=123_456.0),
    Form(species_scale=1e-7),
    Form(cut=True),
    Form(cut=True, apart=True),
]


def errors(seed):
    """Return each form's worst error, over what the tolerance allows."""
    plant = Plant(seed, Form())
    rough, fine = (plant.run(step=plant.span / n, iteration_tolerance=1e-9) for n in (3e3, 24e3))
    ranges = np.maximum(np.ptp(fine, axis=1), plant.least_ranges)
    # The fixed step has an error too, in a fast transient or at a front.
    allowed = TOLERANCE * ranges[:, None] + abs(fine - rough)
    return {form: (abs(Plant(seed, form).run() - fine) / allowed).max() for form in FORMS}


# In plant 26, what entered a pipe as its flow touched zero leaves it in the shortest steps.
@pytest.mark.parametrize("seed", [*range(24), 26])
def test_every_form_of_a_random_plant_is_within_the_tolerance(seed):
    assert {form: error for form, error in errors(seed).items() if error > 1} == {}
