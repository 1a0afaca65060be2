"""The veto on the mirror image that a receiver's unequal I and Q paths make of a strong mover."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from echosift.arrays import nearest_alias
from echosift.dsp import tuning
from echosift.dsp.estimate.movers import Mover
from echosift.dsp.vetoes.suspects import Movers
from echosift.model.aperture import RANGE, SINE, VELOCITY


def is_iq_image(suspects: Movers) -> list[bool]:
    """Unequal I and Q paths add the same small share of every echo's conjugate.

    A weak point in a strong one's mirror place is not proof: a limb that swings back lies there too. So the other
    echoes are asked for their images, and where none is strong enough to tell, a point that may be a limb stays.
    """
    if not _can_have_images(suspects):
        return [False] * len(suspects)
    return [
        any(
            _is_image_of(suspects, _Mirror(mover, source, keeps_range))
            for source in suspects.fitted
            if source.energy > tuning.IMAGE_BELOW * mover.energy
            for keeps_range in (False, True)
        )
        for mover in suspects.movers
    ]


def _can_have_images(suspects: Movers) -> bool:
    """A free clock's phase enters the conjugate with the opposite sign, so locking scatters an image."""
    return not suspects.clock.is_free


class _Mirror(NamedTuple):
    """The conjugate has the opposite sine, range and velocity. If the fault lies before the FFT, the subcarriers are
    mirrored too, and the range stays."""

    image: Mover
    source: Mover
    keeps_range: bool

    @property
    def ratio(self) -> float:
        return self.image.energy / self.source.energy


def _is_image_of(suspects: Movers, mirror: _Mirror) -> bool:
    if not _lies_mirrored(suspects, mirror) or _clutter_lacks_its_image(mirror):
        return False
    if _another_has_its_image(suspects, mirror):
        return True
    return not (_another_lacks_its_image(suspects, mirror) or _may_be_a_limb(suspects, mirror))


def _lies_mirrored(suspects: Movers, mirror: _Mirror, slack_cells: float = 0.0) -> bool:
    slack_cells = max(slack_cells, tuning.SAME_PLACE_CELLS)
    aperture = suspects.plan.aperture
    antennas = aperture.antennas
    calibration = aperture.radio.calibration
    image, source, keeps_range = mirror
    points = np.array([image.point, source.point])
    points[:, RANGE] += calibration.range_offset_m if calibration else 0
    if keeps_range:
        points[1, RANGE] *= -1

    margins = slack_cells * aperture.cells + tuning.SAME_PLACE_STDS * np.hypot(image.stds, source.stds)
    between_s = aperture.scene_times_s[image.beam] - aperture.scene_times_s[source.beam]
    margins[RANGE] += abs(source.point[VELOCITY] * between_s)
    is_opposite = np.abs(nearest_alias(points.sum(axis=0), aperture.periods)) < margins
    elevation_margin = slack_cells * antennas.cells[-1] + tuning.SAME_PLACE_STDS * image.elevation.std
    return bool(
        is_opposite[VELOCITY]
        and is_opposite[RANGE]
        and (is_opposite[SINE] or not antennas.give_angle)
        and abs(image.elevation.sine + source.elevation.sine) <= elevation_margin
    )


def _clutter_lacks_its_image(mirror: _Mirror) -> bool:
    """The static echo at the source's place would have its image at the image's place."""
    expected = mirror.ratio * mirror.source.clutter
    return expected > tuning.IMAGE_RATIO_SPREAD * (mirror.image.clutter + mirror.image.noise)


def _another_has_its_image(suspects: Movers, mirror: _Mirror) -> bool:
    """Whether a second pair of points is mirrored the same way, at the same ratio."""
    others = [each for each in suspects.fitted if each is not mirror.image and each is not mirror.source]
    pairs = (_Mirror(image, source, mirror.keeps_range) for image, source in permutations(others, 2))
    return any(
        1 / tuning.IMAGE_RATIO_SPREAD < pair.ratio / mirror.ratio < tuning.IMAGE_RATIO_SPREAD
        and _lies_mirrored(suspects, pair)
        for pair in pairs
    )


def _another_lacks_its_image(suspects: Movers, mirror: _Mirror) -> bool:
    """Whether the strongest other mover's image would have been found, and nothing is within a cell of its place."""
    others = [each for each in suspects.fitted if each is not mirror.image and each is not mirror.source]
    witness = max(others, key=lambda each: each.energy, default=None)
    has_had_room = len(suspects.fitted) < suspects.plan.aperture.radio.processing.max_targets
    if witness is None or not has_had_room:
        return False
    least = mirror.ratio * witness.energy / tuning.IMAGE_RATIO_SPREAD
    if least < tuning.STRONG_ECHO * suspects.plan.region.usual_threshold * mirror.image.noise:
        return False
    return not any(
        _lies_mirrored(suspects, _Mirror(each, witness, mirror.keeps_range), slack_cells=1) for each in suspects.fitted
    )


def _may_be_a_limb(suspects: Movers, mirror: _Mirror) -> bool:
    """Whether the image shares its range and angle with a stronger point. A lone source that is too fast for any
    limb to swing back as fast does not count."""
    aperture = suspects.plan.aperture
    image, source, _ = mirror
    is_source_fast = abs(source.point[VELOCITY]) > tuning.LIMB_MPS

    def is_its_body(other: Mover) -> bool:
        cells = np.abs(aperture.separation(np.array(other.point), np.array(image.point))) / aperture.cells
        is_same_place = cells[RANGE] < 1 and (cells[SINE] < 1 or not aperture.antennas.give_angle)
        return bool(is_same_place and other.energy > image.energy and not (other is source and is_source_fast))

    return any(map(is_its_body, suspects.fitted))
