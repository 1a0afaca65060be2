import numpy as np

from echosift.dsp.estimate.secant import Secant


def test_it_takes_few_steps_where_corrections_would_take_a_hundred():
    rng = np.random.default_rng(0)
    weights = rng.uniform(1, 100, 40)
    seen = np.where(np.arange(40) < 5, 0.05, 1)  # the share of each error that shows in a correction
    errors = rng.standard_normal(80).view(complex)
    secant = Secant()
    for _ in range(10):
        errors = errors - secant.step(seen * errors, weights)
    assert np.abs(errors).max() < 0.01


def test_a_correction_that_never_changes_is_taken_as_it_is():
    secant = Secant()
    for correction in np.ones((3, 4), complex):
        np.testing.assert_array_equal(secant.step(correction, np.ones(4)), correction)
