import pytest

from echosift.dsp.scan.chance import most_by_chance
from echosift.dsp.scan.search import full_search
from support.plain import dwells_of


@pytest.mark.parametrize("kind", ["even", "groups", "TDD times"])
def test_noise_has_fewer_peaks_than_the_bound_but_not_far_fewer(kind):
    radio = {"beam_angles_deg": None, "processing": {"pfa": 0.5}}
    dwells, _ = dwells_of(kind, radio, (16, 256, 128), movers=[])
    peaks = full_search(dwells, dwells.moving, dwells.noise(dwells.energies)).peaks
    assert most_by_chance(dwells) / 3 < len(peaks) < most_by_chance(dwells)
