from dataclasses import replace

import pytest
import shapely

from echosift.model.site_map import Area, SiteMap
from echosift.tracking.kinds.evidence import Evidence, Verdict
from support.ghosts import echo_of, image_of, owners_of, replayed, warnings_of, watched
from support.masts import Mast, straight

MAST = Mast("roof", (0, 0, 12), 0)
ROW = replace(MAST, is_row=True)
DRONE = straight((60, -15, 40), (6, 5, 0))
CAR = straight((70, -4, 1), (-9, 0, 0))
HALL = Area("hall", shapely.box(20, 10, 90, 30), max_height_m=25)


def tracks_of(mast, paths, levels_db=None, seconds=3, **areas):
    return owners_of(replayed(watched(mast, paths, levels_db, seconds), SiteMap(**areas)), paths, metres=4)


@pytest.mark.parametrize("site", ["park", None])
def test_none_of_the_grounds_three_echoes_starts_a_track(site):
    image = image_of(DRONE, 2)
    paths = [DRONE, echo_of(MAST, DRONE, image), echo_of(MAST, DRONE, image, share_of_image=1), image]
    sweeps = replayed(watched(replace(MAST, site=site), paths, [30, 28, 28, 22], seconds=3))
    assert owners_of(sweeps, paths) == [0]
    assert warnings_of(sweeps) == ""


def test_the_two_middle_echoes_start_no_track_if_the_array_blends_them():
    image = image_of(DRONE, 2)
    blend = echo_of(MAST, DRONE, image, share_of_image=0.2)
    assert tracks_of(MAST, [DRONE, blend], [30, 28], seconds=2) == [0]


def test_a_mapped_walls_echoes_start_no_track():
    image = image_of(CAR, 1, 10)
    paths = [CAR, echo_of(MAST, CAR, image, share_of_image=1), image]
    assert tracks_of(MAST, paths, [30, 26, 22], buildings=(HALL,)) == [0]
    assert len(tracks_of(MAST, paths, [30, 26, 22])) > 1


@pytest.mark.parametrize("site", ["park", None])
def test_a_row_knows_a_walls_image_by_its_body_and_keeps_a_drone_over_the_roof(site):
    row = replace(ROW, site=site, position_m=(0, 0, 2), heading_deg=15)
    assert len(tracks_of(row, [CAR, image_of(CAR, 1, 10)], [30, 22], buildings=(HALL,))) == 1
    assert len(tracks_of(row, [straight((95, 35, 70), (-9, 0, 0))], buildings=(HALL,))) == 1


@pytest.mark.parametrize(
    ("start", "word"), [((70, -30, -9), "under the ground"), ((80, 40, 2), "behind the building 'hall'")]
)
@pytest.mark.parametrize("site", ["park", None])
def test_a_hidden_mover_without_a_body_to_mirror_is_named(start, word, site):
    sweeps = replayed(watched(replace(MAST, site=site), [straight(start, (-5, 0, 0))]), SiteMap(buildings=(HALL,)))
    assert not any(sweep.tracks for sweep in sweeps)
    assert word in warnings_of(sweeps)


@pytest.mark.parametrize(
    ("mast", "start"),
    [
        (replace(MAST, position_m=(0, 0, 0), tilt_deg=-20), (50, -20, -25)),  # no height was given
        (MAST, (300, -20, -5)),  # a tilt that is a degree off
        (MAST, (60, 10.5, 1)),  # along a wall that the map has half a metre off
        (MAST, (80, 40, 70)),  # over the roof
        (replace(MAST, position_m=(50, 11, 8), heading_deg=-30), (110, -5, 1)),  # on the wall, surveyed into it
        (replace(MAST, position_m=(50, 20, 2)), (140, 20, 1)),  # on the roof, with its height above that
    ],
)
def test_a_body_that_may_be_in_sight_has_its_track(mast, start):
    assert tracks_of(mast, [straight(start, (-5, 0, 0))], seconds=2, buildings=(HALL,)) == [0]


def test_an_echo_of_an_unmapped_wall_that_trails_its_body_starts_no_track():
    body = straight((30, -20, 1), (3, 7, 0))
    assert tracks_of(MAST, [body, echo_of(MAST, body, image_of(body, 1, 25))], [30, 22], seconds=4) == [0]


@pytest.mark.parametrize("mast", [MAST, replace(ROW, position_m=(0, 0, 1))], ids=["panel", "row"])
@pytest.mark.parametrize(
    "paths",
    [
        [straight((90, 0, 1), (-10, 0, 0)), straight((115, 0, 1), (-10, 0, 0))],
        [straight((90, 0, 1), (-10, 0, 0)), straight((115, 0, 1), (-8.5, 0, 0))],
        [straight((90, -25, 1), (-3, 10, 0)), straight((95, -24, 1), (-3, 10, 0))],
        [straight((60, 0, 1), (-6, 0, 0)), straight((70, 0, 1), (-1.4, 0, 0))],
        [straight((60, -3, 1), (-2, 5, 0)), straight((70, 0, 1), (-1.2, 0.7, 0))],
    ],
    ids=["convoy", "falling behind", "side by side", "walker after a bus", "walker beyond a bus"],
)
def test_a_weaker_body_behind_a_stronger_keeps_its_track(mast, paths):
    assert tracks_of(mast, paths, [35, 22], seconds=3) == [0, 1]


ROAD = Area("road", shapely.box(40, -10, 62, 10))


@pytest.mark.parametrize("mast", [MAST, replace(ROW, site=None, position_m=(0, 5, 1), heading_deg=-20)])
def test_no_track_starts_in_an_area_to_ignore_but_one_lives_through_it_or_starts_beyond(mast):
    inside, through, out = (straight(start, (-9, 0, 0)) for start in [(61, 8, 1), (72, -8, 1), (48, 0, 1)])
    sweeps = replayed(watched(mast, [inside, through, out], seconds=2.2), SiteMap(ignored=(ROAD,)))
    assert owners_of(sweeps, [inside, through, out]) == [1, 2]
    assert len(sweeps[-1].tracks) == 2


def test_an_area_to_ignore_has_its_heights_and_says_if_a_row_cannot_keep_to_them():
    low = (replace(ROAD, min_height_m=0, max_height_m=5),)
    paths = [straight((60, 5, -0.2), (-6, 0, 0)), straight((60, -5, 30), (-6, 0, 0))]
    assert tracks_of(MAST, paths, seconds=2, ignored=low) == [1]
    sweeps = replayed(watched(ROW, paths[:1], seconds=2), SiteMap(ignored=low))
    assert sweeps[-1].tracks
    assert "'road'" in warnings_of(sweeps)


@pytest.mark.parametrize(("kind", "first_hits"), [("bird", None), ("drone", 3), ("unknown", 18)])
def test_an_area_to_ignore_has_its_kinds(monkeypatch, kind, first_hits):
    monkeypatch.setattr(Evidence, "verdict", Verdict(kind))
    reports = watched(MAST, [straight((60, 0, 20), (-3, 0, 0))], seconds=5)
    sweeps = replayed(reports, SiteMap(ignored=(replace(ROAD, kinds=("bird",)),)))
    assert next((sweep.tracks[0].update_count for sweep in sweeps if sweep.tracks), None) == first_hits
