"""The vetoes on the movers that the search ends with: the GLR test, and what restless clutter imitates."""

import math

from echosift.dsp import tuning
from echosift.dsp.estimate.movers import Mover
from echosift.dsp.region import Region
from echosift.dsp.vetoes.suspects import Movers
from echosift.model.aperture import RANGE, VELOCITY


def fails_glr_test(suspects: Movers) -> list[bool]:
    return [not _passes_glr_test(suspects, mover, margin=1) for mover in suspects.movers]


def fails_restless_margin(suspects: Movers) -> list[bool]:
    """Restless clutter has heavier tails than noise, so the threshold rises beside zero Doppler."""
    return [
        suspects.is_restless and not _passes_glr_test(suspects, mover, _restless_margin(suspects, mover))
        for mover in suspects.movers
    ]


def fails_packet_margin(suspects: Movers) -> list[bool]:
    """Packets whose CFAR level is uneven have noise with heavy tails at all velocities."""
    if not _has_uneven_packets(suspects):
        return [False] * len(suspects)
    return [not _passes_glr_test(suspects, mover, _packet_margin(suspects, mover)) for mover in suspects.movers]


def _has_uneven_packets(suspects: Movers) -> bool:
    """On a shared clock an uneven level is still Gaussian noise, and the CFAR level alone deals with it."""
    return suspects.is_uneven and suspects.clock.is_free


def _packet_margin(suspects: Movers, mover: Mover) -> float:
    return tuning.UNEVEN_PACKET_MARGIN * _restless_margin(suspects, mover)


def _passes_glr_test(suspects: Movers, mover: Mover, margin: float) -> bool:
    """Seen from inside its beam's sector or, at a higher threshold, from any direction."""
    aperture = suspects.plan.aperture
    region = suspects.plan.region
    other_amplitudes = (len(suspects.fitted) - 1) * aperture.amplitude_count
    dimension = aperture.dimensions[mover.beam] - other_amplitudes
    is_lit_enough = _glr_in_sector(mover, dimension) > margin * region.threshold(dimension)
    return is_lit_enough or _passes_from_any_direction(region, mover.glr / margin, dimension)


def _glr_in_sector(mover: Mover, dimension: int) -> float:
    """The energy that a receive beam inside the sector misses counts as noise."""
    return mover.glr * mover.in_sector / (1 + mover.glr * (1 - mover.in_sector) / max(dimension - 1, 1))


def _passes_from_any_direction(region: Region, glr: float, dimension: int) -> bool:
    return glr > region.unlit_threshold(dimension)


def _restless_margin(suspects: Movers, mover: Mover) -> float:
    if not suspects.is_restless:
        return 1
    return 1 + tuning.RESTLESS_MARGIN / (1 + (_speed_cells(suspects, mover) / tuning.SLOW_CELLS) ** 4)


def is_outside_region(suspects: Movers) -> list[bool]:
    plan = suspects.plan
    return [not plan.region.contains(mover.echo(plan.aperture.antennas)) for mover in suspects.movers]


# In the rest, a change of the static echo explains a slow point as well as a mover does.


def is_drift_on_free_clock(suspects: Movers) -> list[bool]:
    """Locking has removed what drifts alike on all paths. The rest is far weaker, and slow."""
    return [
        suspects.clock.is_free and mover.energy < tuning.DRIFT_SHARE * _falling(suspects, mover) * _locked_echo(mover)
        for mover in suspects.movers
    ]


def _locked_echo(mover: Mover) -> float:
    """The highest static energy at any range, because locking copies its drift onto every other path."""
    return max(mover.clutter, mover.other_clutter)


def is_drift_of_leakage(suspects: Movers) -> list[bool]:
    """The leakage is at zero range or outshines all other clutter, so the scene cannot vouch for its steadiness."""
    return [
        _is_slow(suspects, mover)
        and (_is_at_zero_range(suspects, mover) or mover.clutter > tuning.DOMINANT_CLUTTER * mover.other_clutter)
        and _is_under_clutter(suspects, mover, tuning.DRIFT_SHARE)
        for mover in suspects.movers
    ]


def _is_at_zero_range(suspects: Movers, mover: Mover) -> bool:
    aperture = suspects.plan.aperture
    from_zero_m = abs(math.remainder(mover.point[RANGE], aperture.radio.max_range_m))
    return bool(from_zero_m < aperture.cells[RANGE])


def may_be_at_rest(suspects: Movers) -> list[bool]:
    """A static echo whose gain creeps leaves a point at zero velocity."""
    return [
        abs(mover.point[VELOCITY]) < tuning.ZERO_VELOCITY_STDS * mover.stds[VELOCITY]
        and _is_under_clutter(suspects, mover, tuning.DRIFT_SHARE)
        for mover in suspects.movers
    ]


def is_restless_clutter(suspects: Movers) -> list[bool]:
    """A tree among still walls sways by more than the CFAR level, which judges all clutter alike, allows for."""
    return [
        suspects.is_restless
        and _is_slow(suspects, mover)
        and _is_under_clutter(suspects, mover, _falling(suspects, mover))
        for mover in suspects.movers
    ]


def _is_under_clutter(suspects: Movers, mover: Mover, share: float) -> bool:
    """A free clock has its own rule."""
    return not suspects.clock.is_free and mover.energy < share * mover.clutter


def _is_slow(suspects: Movers, mover: Mover) -> bool:
    return _speed_cells(suspects, mover) < tuning.SLOW_CELLS


def _falling(suspects: Movers, mover: Mover) -> float:
    """The spectrum of restless clutter at a mover's speed: flat, and then falling by 40 dB a decade."""
    return 1 / max(_speed_cells(suspects, mover) / tuning.RESTLESS_CELLS, 1) ** 4


def _speed_cells(suspects: Movers, mover: Mover) -> float:
    return abs(mover.point[VELOCITY]) / suspects.plan.aperture.grid(mover.beam).velocity_cell_mps
