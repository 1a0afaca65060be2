"""The rules that tell a jump of the static scene from another scene. Places are in range cells."""

import numpy as np
import pytest

from echosift.dsp.condition import clutter
from echosift.dsp.memory import static_scene
from echosift.files.layout import StoredSweep, arrange
from support.outdoors import Run, scene
from support.rooms import gaussian
from support.rules import assert_needed, with_margins, with_stand_in

RADIO = Run(scene(), 1).radio


def seen(rng, cells, levels_db):
    delays = np.exp(-2j * np.pi * np.outer(cells, np.arange(64)) / 64)
    pattern = 10 ** (np.asarray(levels_db) / 20) @ delays
    samples = (pattern[:, None] + gaussian(rng, 1, 4, 64, 8)).astype(np.complex64)
    return static_scene.scene_of(clutter.split(arrange(StoredSweep(samples), RADIO)))


def has_no_jumps(change, count=40):
    """`change(rng)` gives the echoes' places and levels, before and after."""

    def is_right():
        for rng in map(np.random.default_rng, range(count)):
            before, after = (seen(rng, *each) for each in change(rng))
            if before and after and static_scene.shift_m(before, after):
                return False
        return True

    return is_right


def lone_lorry(rng):
    return [([rng.uniform(5, 50)], [80]) for _ in range(2)]


def fence(rng):
    """Its posts match each other."""
    return [(8 * np.arange(8), 25 + rng.uniform(-1, 1, 8)) for _ in range(2)]


def train(count, walls_db, walls):
    """Wagons of 40 dB are shunted, among some walls."""

    def change(rng):
        wagons = rng.uniform(3, 6) + np.cumsum(rng.uniform(4, 5, count))
        others = np.linspace(38, 60, walls)
        return [(np.append(wagons + shift, others), [40] * count + [walls_db] * walls) for shift in (0, 9)]

    return change


@pytest.mark.parametrize(
    ("change", "switch_off"),
    [
        (lone_lorry, with_margins(SCENE_SPAN=0)),
        (fence, with_margins(JUMP_GAIN=0)),
        (train(4, 2, 2), with_margins(MOST_ECHOES=0)),
        (train(5, 20, 2), with_margins(SAME_SCENE=-1)),
    ],
    ids=["a lorry's sidelobes", "a fence", "a train before faint walls", "a longer one before stronger walls"],
)
def test_other_echoes_are_no_jump(change, switch_off):
    assert_needed(has_no_jumps(change), switch_off)


def test_echoes_of_other_levels_are_no_jump():
    def change(_):
        bays = np.array([5, 11, 19, 24])
        return (bays, [32, 40, 32, 40]), (bays + 9, [40, 32, 40, 32])

    assert_needed(
        has_no_jumps(change, 1), with_stand_in("dsp.memory.static_scene._have_moved_together", lambda *_: True)
    )


def test_a_new_scene_takes_the_place_of_one_that_has_stood_for_long():
    rng = np.random.default_rng(0)
    old, new = seen(rng, [5, 11, 19, 24], [30] * 4), seen(rng, [7, 20, 41, 55], [30] * 4)

    def is_right():
        known = None
        for each in [old] * 30 + [new] * 10:
            known = static_scene.updated(known, each)
        return known.scene is new

    assert_needed(is_right, with_margins(SCENE_PATIENCE=99))
