"""A body's features. Each is a speed, a length or a ratio within one spectrum, so none needs a calibration.

From the middle outwards, a spectrum has the body's *line*, its *parts* (limbs, wings and wheels), and a *floor* that
only blades reach. Blades and wheels spread their power over so many cells that none may stand out of the noise. So
their bands are summed in each sweep, and only the median of those sums over the sweeps is put to a test.
"""

import math
import statistics
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from echosift.arrays import Index, Real
from echosift.schemas.micro_doppler import Spectrum, band_edges
from echosift.schemas.report import Object

NONE_DB = -60.0  # stands for a part that does not show
SLOWEST_PART_MPS = 0.7
_LINE_MPS = 0.3  # the points of a rigid body that passes by differ by this much
_LIMB_MPS = 7.0  # from the body's line: no foot or wing is faster
_RIM_SPEEDS = 1.2  # nor a wheel's rim, in the body's speeds
_TREAD_SPEEDS = 0.5, 1.0  # the outer half of a wheel's spectrum
_FEWEST_FAR_BANDS = 4
_LEAST_LEVEL = 0.1  # of the noise, which is known no better
_LEVEL_STDS = 4.0  # by which a mean level must pass that
_PART_SHOWS = 6.0  # times the noise and the floor, which one cell of noise passes once in 400 times
_OTHER_BODY = 3.0  # a far band counts for no more than this, in medians
_CELLS_A_SAMPLE = 2.0  # Hann's window ties neighbouring cells
_REACH_SHARE = 0.9  # of the parts' power


class Features(NamedTuple):
    """Those of `KindFeatures`, and the sums behind them. Checkpoints keep their order, so add new ones at the end."""

    speed_mps: float
    radial_speed_mps: float
    extent_m: float
    rotor_db: float
    parts_db: float
    parts_mps: float
    hover_share: float = 0.0
    floor: float = 0.0  # its mean level over the noise, which may make it negative
    floor_std: float = 0.0
    tread: float = 0.0  # the same where a wheel's tread would lie, over the floor too
    tread_std: float = 0.0
    tread_db: float = NONE_DB  # the power there, over the line's


def of_hovering(speed_mps: float) -> Features:
    return Features(speed_mps, 0, 0, 0, NONE_DB, 0, hover_share=1)


def of_detection(seen: Object, speed_mps: float) -> Features | None:
    """None if the spectrum is not this body's: something stronger shares its place."""
    spectrum = seen.spectrum
    if spectrum is None or abs(spectrum.centre_mps - seen.radial_velocity_mps) > _LIMB_MPS / 2:
        return None
    offsets, cells, levels = _outwards(spectrum)
    cell_mps = spectrum.cell_mps
    radial_speed_mps = abs(seen.radial_velocity_mps)
    first_part, first_tread, past_tread, first_far = offsets.searchsorted(
        [
            max(_LINE_MPS, cell_mps / 2),
            max(_TREAD_SPEEDS[0] * radial_speed_mps, SLOWEST_PART_MPS, 1.5 * cell_mps),  # clear of the line's skirt
            _TREAD_SPEEDS[1] * radial_speed_mps,
            max(_LIMB_MPS, _RIM_SPEEDS * radial_speed_mps) + 2 * cell_mps,
        ]
    ).tolist()
    energies = levels * cells
    line = float(energies[:first_part].sum())

    far = levels[first_far:]
    far_cells = float(cells[first_far:].sum())
    has_far = len(far) >= _FEWEST_FAR_BANDS
    usual = max(statistics.median(far.tolist()), 1) if has_far else 1
    shown = first_part + np.flatnonzero(levels[first_part:first_far] > _PART_SHOWS * usual)

    # The mean is the more sensitive. The median passes over the copies that a grid with gaps makes of a body's parts.
    floor = usual - 1
    if has_far and not shown.size:
        floor = float(np.minimum(far, _OTHER_BODY * usual) @ cells[first_far:]) / far_cells - 1
    rotors = max(floor, 0) * spectrum.cell_count
    if not line or rotors > line:
        return None

    parts = energies[shown].cumsum()
    reach_mps = offsets[shown[parts.searchsorted(_REACH_SHARE * parts[-1])]] if shown.size else 0.0
    under_tread = 1 + max(floor, 0)
    tread_cells = float(cells[first_tread:past_tread].sum())
    tread = float(energies[first_tread:past_tread].sum()) - under_tread * tread_cells
    return Features(
        speed_mps=max(speed_mps, radial_speed_mps),
        radial_speed_mps=radial_speed_mps,
        extent_m=seen.range_extent_m,
        rotor_db=_decibels(rotors / line),
        parts_db=_decibels(parts[-1] / line if shown.size else 0),
        parts_mps=float(reach_mps),
        floor=floor,
        floor_std=_std_of_mean(far_cells),
        tread=tread / max(tread_cells, 1),
        tread_std=under_tread * _std_of_mean(tread_cells),
        tread_db=_decibels(max(tread, 0) / line),
    )


def over_time(sweeps: Sequence[Features]) -> tuple[Features, Sequence[Features]]:
    """What the sweeps show together, and each of them in that light: one alone cannot tell a faint band from noise.

    Medians are not misled by a fade, or by a neighbour that passes. But a fade only shortens a body, so its extent is
    the upper quartile.
    """
    together = Features(*map(statistics.median, zip(*sweeps, strict=True)))._replace(
        extent_m=sorted(each.extent_m for each in sweeps)[3 * (len(sweeps) - 1) // 4],
        hover_share=statistics.fmean(each.hover_share for each in sweeps),
    )
    median_gain = math.sqrt(math.pi / 2 / len(sweeps))
    if not _stands_out(together.floor, median_gain * together.floor_std):
        together = together._replace(rotor_db=NONE_DB)
        sweeps = [_without_faint_floor(each) for each in sweeps]
    if _stands_out(together.tread, median_gain * together.tread_std):
        together = _with_tread(together)
        sweeps = [_with_tread(each) for each in sweeps]
    return together, sweeps


def _without_faint_floor(sweep: Features) -> Features:
    is_faint = sweep.rotor_db > NONE_DB and not _stands_out(sweep.floor, sweep.floor_std)
    return sweep._replace(rotor_db=NONE_DB) if is_faint else sweep


def _with_tread(body: Features) -> Features:
    """The parts reach into the tread's band, unless its power is only the tail of theirs."""
    if body.tread_db <= max(body.parts_db + _decibels(1 - _REACH_SHARE), NONE_DB):
        return body
    reach_mps = statistics.fmean(_TREAD_SPEEDS) * body.radial_speed_mps
    return body._replace(parts_db=max(body.parts_db, body.tread_db), parts_mps=max(body.parts_mps, reach_mps))


def _outwards(spectrum: Spectrum) -> tuple[Real, Real, Real]:
    """Its bands from the line outwards: how far off each lies in m/s, its cells, and their level over the noise."""
    levels_db = np.array(spectrum.levels_db)
    order, offsets, cells = _layout(len(levels_db), spectrum.cell_count)
    return spectrum.cell_mps * offsets, cells, 10 ** (levels_db[order] / 10)


@lru_cache(maxsize=64)
def _layout(band_count: int, cell_count: int) -> tuple[Index, Real, Real]:
    edges = np.array(band_edges(band_count, cell_count))
    offsets = np.abs(edges[1:] + edges[:-1]) / 2
    order = np.argsort(offsets)
    return order, offsets[order], np.diff(edges)[order]


def _stands_out(level: float, std: float) -> bool:
    return level > _LEAST_LEVEL + _LEVEL_STDS * std


def _std_of_mean(cells: float) -> float:
    """Of noise with the level 1."""
    return math.sqrt(_CELLS_A_SAMPLE / max(cells, 1))


def _decibels(ratio: float) -> float:
    return max(10 * math.log10(ratio + 1e-300), NONE_DB)
