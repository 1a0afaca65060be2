"""The rules of the list of peaks under the threshold."""

import numpy as np
from scipy.spatial.distance import pdist

from support.memory import observations
from support.outdoors import Run, scene
from support.rules import assert_needed, with_margins


def listed():
    (observation,) = observations(Run(scene(), 1))
    return observation.faint


def test_peaks_between_the_cells_are_listed_down_to_the_stated_level():
    def is_right():
        faint = listed()
        return np.mean(faint.snrs < 1.1 * faint.least_snr) > 0.2  # noise has about a third there

    assert_needed(is_right, with_margins(FAINT_IN_A_CELL=1))


def test_a_peak_is_listed_once_though_two_receive_beams_see_it():
    def is_right():
        faint = listed()
        return pdist(faint.places / faint.cells, "chebyshev").min() > 0.5

    assert_needed(is_right, with_margins(SAME_FAINT_PEAK_CELLS=0))
