import numpy as np
import pytest

from echosift.dsp.estimate import cancellation
from support.grids import station
from support.rules import with_margins
from support.scenes import mover, trials, values
from support.staring import calls

LARGE = {"antenna_count": 8, "subcarrier_count": 512, "symbol_count": 128, "snr_db": 0}


def amplitude(snr_db):
    return (10 ** (snr_db / 10) / (8 * 512 * 128)) ** 0.5


def searched(movers):
    """The targets, and how many full searches of a residual they took."""
    outcomes = []
    scenario = station(movers=[mover(21, 41, 9, amplitude(45)), *movers], **LARGE)
    searches = calls(cancellation, "full_search", lambda: outcomes.append(trials(scenario, 1)))
    outcomes[0].assert_clean()
    return values(outcomes[0].reports[0].targets), len(searches)


def test_a_weak_mover_costs_no_second_search_and_the_targets_are_the_same(monkeypatch):
    weak = [mover(-24, 93, -17, amplitude(17))]
    targets, searches = searched(weak)
    with_margins(INHERITED_STRENGTH=0)(monkeypatch)
    expected, searches_without = searched(weak)
    assert (searches, searches_without) == (1, 2)
    np.testing.assert_allclose(targets, expected)


@pytest.mark.parametrize("other", [(-24, 95, -17), (-24, 93, -16), (10, 93, -17), (-24, 93, 5)])
def test_a_second_weak_mover_beside_the_first_is_still_found(other):
    targets, _ = searched([mover(-24, 93, -17, amplitude(19)), mover(*other, amplitude(17))])
    assert len(targets) == 3
