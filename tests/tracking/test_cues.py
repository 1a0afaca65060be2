import itertools
from dataclasses import replace

import pytest

from echosift.tracking.detections import Cue
from echosift.tracking.sensor import SensorTracker
from echosift.tracking.site import SiteTracker
from support.masts import DRONES, MASTS, straight

DRONE = DRONES[0]


def tracks_after(mast, sweeps):
    """Each sweep is (whether it has the object, whether its cue is proven). Own tracks and the site's agree."""
    sensor = SensorTracker(itertools.count(1).__next__)
    site = SiteTracker(itertools.count(1).__next__)
    for index, (has_object, is_proven) in enumerate(sweeps):
        cue = Cue(mast.report(index / 4, [DRONE]).objects[0], is_proven)
        report = mast.report(index / 4, [DRONE] * has_object)
        own_tracks = sensor.update(report, [cue])
        site.update(report, [cue])
    own, of_site = ([(each.status, each.update_count) for each in now] for now in (own_tracks, site.tracks("park")))
    assert own == of_site
    return own


@pytest.mark.parametrize("mast", [MASTS[0], replace(MASTS[0], is_row=True)], ids=["panel", "row"])
def test_only_a_proven_cue_starts_a_track_and_any_cue_keeps_it(mast):
    assert tracks_after(mast, [(False, False)] * 10) == []
    assert tracks_after(mast, [(False, True)]) == [("confirmed", 1)]
    assert tracks_after(mast, [(False, True)] + [(False, False)] * 19) == [("confirmed", 20)]


def test_a_cue_on_an_object_adds_its_proof_and_no_second_track():
    assert tracks_after(MASTS[0], [(True, False), (True, True)]) == [("confirmed", 2)]


def test_a_hovering_drone_that_vanishes_has_not_braked_and_is_no_longer_shown():
    mast = MASTS[0]
    tracker = SensorTracker(itertools.count(1).__next__)
    counts = []
    for index in range(20):
        rotors = mast.report(index / 4, [straight((0, 0, 50), (0, 0, 0))]).objects[0]
        cues = [Cue(rotors, is_proven=True)] * (index < 8)
        counts.append(len(tracker.update(mast.report(index / 4, []), cues)))
    assert (counts[7], counts[-1]) == (1, 0)
