import pytest
from matplotlib.figure import Figure

import echosift
from echosift.plots.track_picture import plot_picture
from echosift.tracking.kinds.features import Features
from echosift.tracking.kinds.rules import kind_of
from echosift.tracking.pictures import Pictures
from support.outdoors import Run, body, scene, tree

BODIES = {
    "drone": body("drone", 10, 80, 9, 3, snr_db=38),
    "bird": body("bird", 10, 80, -11, 3, snr_db=36),
    "person": body("person", 10, 80, 1.6, snr_db=34),
    "vehicle": body("car", 10, 80, -10, 2, snr_db=36),
    "unknown": body("point", 10, 80, 9, 3, snr_db=45),
}


def tracked(*things, sweeps=16, radio="5.8 GHz"):
    return echosift.track(Run(scene(*things, radio=radio), sweeps).reports)


@pytest.fixture(scope="module")
def drone_sweeps():
    return tracked(BODIES["drone"], radio="3.5 GHz")


@pytest.mark.parametrize("radio", ["5.8 GHz", pytest.param("28 GHz", marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", BODIES)
def test_each_body_gets_its_kind_and_never_another(kind, radio):
    sweeps = tracked(BODIES[kind], radio=radio)
    (track,) = sweeps[-1].tracks
    assert track.kind == kind
    assert (track.kind_confidence > 0.4) == (kind != "unknown")
    assert {each.kind for sweep in sweeps for each in sweep.tracks} <= {kind, "unknown"}


def test_rotors_that_no_one_sweep_shows_add_up():
    (track,) = tracked(body("drone", 10, 80, 9, snr_db=29), sweeps=24)[-1].tracks
    assert track.kind == "drone"


def seen_obliquely(kind, approach_mps, across_mps, **keys):
    """Its track after 24 sweeps, in range cells nearly as long as a car."""
    things = scene(body(kind, 10, 80, approach_mps, across_mps, **keys), symbol_count=96)
    (track,) = echosift.track(Run(things, 24).reports)[-1].tracks
    return track


def test_a_car_seen_obliquely_is_longer_than_its_extent_in_range():
    track = seen_obliquely("car", 8, 8, snr_db=29, parts_db=-60)
    assert track.kind == "vehicle"
    assert track.kind_features.extent_m < 2.5


def test_wheels_that_few_cells_show_add_up():
    track = seen_obliquely("car", 8, 8, snr_db=31)
    assert track.kind == "vehicle"
    assert track.kind_features.parts_mps > 0.6 * track.kind_features.radial_speed_mps


def test_the_ends_of_a_car_that_turns_are_no_wings():
    features = {"speed_mps": 8.3, "radial_speed_mps": 5.3, "rotor_db": -60, "parts_db": -6, "parts_mps": 1.3}
    assert [kind_of(Features(extent_m=each, **features)) for each in (0.3, 1.2)] == ["bird", "unknown"]


@pytest.mark.parametrize(("wings_db", "kind"), [(-8, "bird"), (-14, "unknown")])
@pytest.mark.slow
def test_wings_that_reach_as_far_as_wheels_would_make_no_vehicle(wings_db, kind):
    assert seen_obliquely("bird", 4.5, 10, snr_db=38, parts_db=wings_db).kind == kind


@pytest.mark.parametrize(
    "things",
    [
        [body("bird", 10, 80, 11, snr_db=36, glide_share=1)],
        [body("bird", 10, 80, 11, snr_db=17)],
        pytest.param([body("point", 10, 80, 8, snr_db=30), tree(-20, 76, snr_db=50)], marks=pytest.mark.slow),
    ],
    ids=["gliding", "faint", "beside a tree"],
)
def test_a_body_that_shows_no_parts_is_unknown(things):
    assert [track.kind for track in tracked(*things)[-1].tracks] == ["unknown"]


def test_the_features_are_those_of_the_body(drone_sweeps):
    features = drone_sweeps[-1].tracks[0].kind_features
    assert features.rotor_db == pytest.approx(-12, abs=4)
    assert features.radial_speed_mps == pytest.approx(9, abs=0.5)
    assert features.extent_m < 1


def test_a_picture_has_a_column_for_each_detection(drone_sweeps):
    states = [sweep.tracks[0] for sweep in drone_sweeps if sweep.tracks]
    picture = echosift.track_picture(drone_sweeps, states[0].track_id)
    assert picture.kind == "drone"
    assert [each.spectrum for each in picture.columns] == [each.spectrum for each in states]
    assert len(plot_picture(picture, Figure().add_subplot()).collections) == len(states)

    bounded = Pictures(most_columns=3)
    bounded.add(each for state in states for each in (state, state))
    assert bounded.of(picture.track_id).columns == picture.columns[-3:]
    with pytest.raises(echosift.InputError, match="no track 99"):
        echosift.track_picture(drone_sweeps, 99)
    with pytest.raises(echosift.InputError, match="no sweep has shown"):
        plot_picture(picture.model_copy(update={"columns": []}))
