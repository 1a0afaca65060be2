"""Notices when the whole static scene jumps in range, as when a receiver has lost samples.

Walls do not move together. So if their echoes match what is remembered, but at another range, the receiver's timing has
slipped, and every mover's range is off by as much. One strong echo proves nothing: a lorry may have parked elsewhere.
Echoes are therefore compared in decibels, and there must be several.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from echosift.arrays import Array, Index, nearest_alias, taper
from echosift.dsp import tuning
from echosift.dsp.static_profile import StaticProfile
from echosift.dsp.sweep import Dwells
from echosift.lazy import cached_property

_OVERSAMPLING = 4
_MOST_CHANNELS = 16  # of dwells and antennas. Bounds the work


@dataclass(frozen=True, eq=False)
class Scene:
    decibels: Array  # of the static echoes, at even steps over one period of range
    period_m: float

    @cached_property
    def echoes(self) -> Index:
        """The steps at which they peak."""
        own = self.decibels
        around = np.concatenate([own[-1:], own, own[:1]])
        return np.flatnonzero((own > around[:-2]) & (own >= around[2:]) & (own > 2 * tuning.SAME_ECHO_DB))

    @cached_property
    def unit_spectrum(self) -> Array:
        centred = self.decibels - self.decibels.mean()
        return np.fft.rfft(centred / (np.linalg.norm(centred) + 1e-30))


@dataclass(frozen=True, eq=False)
class KnownScene:
    scene: Scene
    credit: int  # rises with each sweep that shows the scene, and falls with each that shows another

    @property
    def is_proven(self) -> bool:
        return self.credit > 1


def scene_of(dwells: Dwells) -> Scene | None:
    """None if it has too few echoes. On a free clock ranges count from the direct path, and cannot slip."""
    if dwells.clock.is_free:
        return None
    used = np.flatnonzero(dwells.aperture.antennas.used)
    count = len(dwells.beams) * len(used)
    rows, antennas = np.divmod(np.arange(0, count, math.ceil(count / _MOST_CHANNELS)), len(used))
    channels = dwells.static[rows, used[antennas]]
    places = dwells.aperture.grids[0].places
    second_taper = taper(int(places[-1]) + 1)[places]  # so that a strong echo's sidelobes do not count as others
    profile = StaticProfile.of(dwells.aperture, channels * second_taper, _OVERSAMPLING)
    floor = max(profile.powers.max() * tuning.SCENE_SPAN, profile.powers.min() * tuning.SCENE_OVER_LOWEST)
    scene = Scene((10 * np.log10(np.maximum(profile.powers / floor, 1))).astype(np.float32), profile.period_m)
    return scene if len(scene.echoes) >= tuning.FEWEST_ECHOES_OF_A_SCENE else None


def shift_m(known: Scene, seen: Scene) -> float | None:
    """How much further the echoes lie than they did: zero if they are in place, and None if they are others."""
    if known.decibels.shape != seen.decibels.shape:
        return None
    count = len(known.decibels)
    matches = np.fft.irfft(seen.unit_spectrum * known.unit_spectrum.conj(), count)
    best = int(matches.argmax())
    below, top, above = matches[np.arange(best - 1, best + 2) % count]
    if top < tuning.SAME_SCENE or not _have_moved_together(known, seen, best):
        return None
    fits_in_place = best == 0 or 1 - matches[0] < tuning.JUMP_GAIN * (1 - top)
    if fits_in_place:
        return 0.0
    steps = float(nearest_alias(np.array(best + 0.5 * (above - below) / max(2 * top - above - below, 1e-12)), count))
    return steps * known.period_m / count


def _have_moved_together(known: Scene, seen: Scene, steps: int) -> bool:
    """Whether most of the known echoes lie so much further, each at its own level."""
    echoes = known.echoes
    changes_db = seen.decibels.take(echoes + steps, mode="wrap") - known.decibels[echoes]
    alike = np.count_nonzero(np.abs(changes_db - np.median(changes_db)) < tuning.SAME_ECHO_DB)
    return bool(alike >= max(tuning.FEWEST_ECHOES_OF_A_SCENE, tuning.MOST_ECHOES * len(echoes)))


def moved_back(dwells: Dwells, distance_m: float) -> Dwells:
    """With every echo so much nearer."""
    slopes = dwells.grid(0).range_slopes
    factors = np.exp(-1j * distance_m * slopes).astype(np.complex64)[:, None]
    return dwells.with_samples(dwells.moving * factors, dwells.clutter * factors)


def updated(known: KnownScene | None, seen: Scene | None) -> KnownScene | None:
    """A scene that has jumped stays known where it first was. One that is no longer seen gives way to the new one."""
    if seen is None:
        return known
    if known and shift_m(known.scene, seen) is not None:
        return replace(known, credit=min(known.credit + 1, tuning.SCENE_PATIENCE))
    if known and known.credit > 1:
        return replace(known, credit=known.credit - 1)
    return KnownScene(seen, credit=1)
