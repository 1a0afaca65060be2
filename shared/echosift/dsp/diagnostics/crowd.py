"""Movers that lie in a pattern which no scene has, because the receiver or its description made them."""

from collections.abc import Iterator, Sequence

import numpy as np

from echosift.arrays import Real, nearest_alias
from echosift.dsp import tuning
from echosift.dsp.diagnostics import words
from echosift.dsp.estimate.movers import Mover
from echosift.model.aperture import RANGE, SINE, VELOCITY, Aperture
from echosift.schemas.notices import Code, Notice

_FEWEST_ALIKE = {RANGE: 3, VELOCITY: 8, SINE: 12}  # some bodies do move in step, or along broadside
_MOST = 0.6  # of the movers
_SPREAD_CELLS = 16.0  # of range, which no one body fills


def about(aperture: Aperture, movers: Sequence[Mover]) -> Iterator[Notice]:
    """Clutter that is taken for movers has one velocity, or lies at zero on the axis that is really time."""
    if len(movers) < min(_FEWEST_ALIKE.values()):
        return
    points = np.array([mover.point for mover in movers])
    stds = np.array([mover.stds for mover in movers])
    velocity = float(np.median(points[:, VELOCITY]))
    offsets = nearest_alias(points - [0, 0, velocity], aperture.periods)
    alike = np.abs(offsets) < tuning.SAME_PLACE_CELLS * aperture.cells + tuning.SAME_PLACE_STDS * stds
    crowded = {axis: alike[:, axis].sum() >= max(least, _MOST * len(movers)) for axis, least in _FEWEST_ALIKE.items()}

    if crowded[RANGE] and aperture.radio.clock == "shared":
        yield _swapped("zero range", "subcarrier")
    elif crowded[SINE] and aperture.antennas.give_angle and _outreach_a_body(aperture, points[alike[:, SINE]]):
        yield _swapped("broadside", "antenna")
    elif crowded[VELOCITY] and _outreach_a_body(aperture, points[alike[:, VELOCITY]]):
        in_step = [mover for mover, is_alike in zip(movers, alike[:, VELOCITY], strict=True) if is_alike]
        if _may_be_the_clutter(aperture, in_step, velocity):
            yield _shifted_clutter(aperture, velocity)


def _outreach_a_body(aperture: Aperture, points: Real) -> bool:
    """A fan's or a vehicle's many points share their angle, or their velocity, too."""
    return bool(np.ptp(points[:, RANGE]) > _SPREAD_CELLS * aperture.cells[RANGE])


def _may_be_the_clutter(aperture: Aperture, in_step: Sequence[Mover], velocity: float) -> bool:
    """Clutter that is shifted by a cell or more leaves little at rest. Rain or a convoy leaves it all where it was."""
    if abs(velocity) < aperture.cells[VELOCITY]:
        return True
    return sum(mover.energy > mover.clutter for mover in in_step) >= _MOST * len(in_step)


def _shifted_clutter(aperture: Aperture, velocity: float) -> Notice:
    """A free clock follows any frequency offset, but also the Doppler of whatever it is locked to."""
    symptom = f"most targets move at {velocity:.3g} m/s, as clutter does if"
    if aperture.radio.clock == "free":
        return Notice(
            Code.MOVING_REFERENCE,
            f"{symptom} the free clock is locked to a mover that outshines it, so all ranges and velocities count from "
            "that mover's: bring the direct path into view",
        )
    return Notice(
        Code.FREQUENCY_OFFSET,
        f"{symptom} transmitter and receiver differ in frequency: {words.free_the_clock(aperture.radio)}",
    )


def _swapped(place: str, axis: str) -> Notice:
    return Notice(
        Code.SWAPPED_AXES,
        f"most targets lie at {place}, as clutter does if the {axis} and symbol axes are swapped: check axes",
    )
