"""The peaks of the maps."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import maximum_filter

from echosift.dsp.scan.search import peaks_over_noise
from echosift.dsp.vetoes.peaks import is_beside_a_refuted_peak
from echosift.dsp.vetoes.suspects import MapPeaks
from echosift.model.aperture import RANGE, VELOCITY
from echosift.model.steering import SINES
from support.plain import (
    KINDS,
    SHAPE,
    TWO_ROWS,
    dwells_of,
    whole_maps,
)

CASES = [*((kind, SHAPE) for kind in KINDS), ("groups", TWO_ROWS)]
ONE_DWELL = {"beam_angles_deg": None}


@pytest.mark.parametrize(("kind", "shape"), [*CASES, ("even", (2, 28, 28))])
def test_the_peaks_are_all_the_local_maxima(kind, shape):
    dwells, _ = dwells_of(kind, ONE_DWELL, shape, movers=[])
    layout = dwells.plan.maps.layout
    beams = dwells.receive_beams
    (power,) = (own.whole() for _, own in whole_maps(dwells))
    maxima = np.argwhere(power == maximum_filter(power, (1, 3, 3), mode="wrap"))
    peaks = peaks_over_noise(dwells, np.array([1e-9]))
    numbers = np.abs(peaks.echoes[:, None, SINES] - beams.sines).sum(axis=-1).argmin(axis=1)
    cells = np.column_stack([numbers, layout.cells(peaks.echoes[:, RANGE : VELOCITY + 1])])
    assert sorted(cells.tolist()) == maxima.tolist()
    assert (np.diff(peaks.energies) <= 0).all()
    assert (peaks.energies >= power[tuple(cells.T)]).all()


def test_the_peaks_apart_from_others_are_those_above_every_ones_envelope():
    dwells, _ = dwells_of("even", ONE_DWELL, (2, 28, 28), movers=[])
    peaks, ambiguity = peaks_over_noise(dwells, np.array([1e-9])), dwells.plan.ambiguities[dwells.grid(0)]
    others, apart = peaks.take(np.arange(10)), np.ones(len(peaks), bool)
    for echo, energy in zip(others.echoes, others.energies, strict=True):
        apart &= peaks.energies > energy * ambiguity.envelope((peaks.echoes - echo)[:, RANGE : VELOCITY + 1])
    assert 10 < apart.sum() < len(peaks) - 10
    suspects = MapPeaks(peaks, dwells, dwells.moving, np.ones(1), tried=others)
    assert is_beside_a_refuted_peak(suspects).tolist() == (~apart).tolist()


@pytest.mark.parametrize(("cells", "is_refuted"), [(0.2, True), (0.7, False)])
def test_a_peak_that_its_trial_has_only_nudged_is_not_tried_again(cells, is_refuted):
    """As in rain under an uneven clutter map, where trying such peaks again and again would use up the rounds."""
    dwells, _ = dwells_of("even", ONE_DWELL, (2, 28, 28), movers=[])
    tried = peaks_over_noise(dwells, np.array([1e-9])).take(np.arange(1))
    echoes = tried.echoes.copy()
    echoes[:, RANGE] += cells * dwells.aperture.cells[RANGE]
    suspects = MapPeaks(replace(tried, echoes=echoes), dwells, dwells.moving, np.ones(1), tried=tried)
    assert is_beside_a_refuted_peak(suspects).tolist() == [is_refuted]
