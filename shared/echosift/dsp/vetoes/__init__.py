"""Every reason for which a peak does not become a target, in the order in which they are asked.

Nothing else drops a peak in the default method, and `detect --explain` prints what each dropped. To add a veto:

1. Choose what it judges, from `suspects`. Most belong on `Movers`, whose places and energies are known.
2. Write a function that says which of those to strike, in `peaks`, `points` or `movers`. Put its margins in `tuning`.
3. Give it a row below, and run `./run docs`, which lists it in the manual.
4. Add a scene that fails without it to tests/dsp/rules.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from echosift.arrays import Mask
from echosift.dsp.vetoes import iq_image, movers, peaks, points
from echosift.dsp.vetoes.log import DropLog
from echosift.dsp.vetoes.suspects import FittedPoints, MapPeaks, Movers, NewPoints, OldPoints, Replaced, Suspects

Judged = TypeVar("Judged", bound=Suspects)


@dataclass(frozen=True)
class Veto(Generic[Judged]):
    code: str
    judges: type[Judged]
    strikes: Callable[[Judged], Mask | Sequence[bool]]
    reason: str


# fmt: off
VETOES: tuple[Veto[Any], ...] = (
    # The peaks of a map, before they cost a fit
    Veto("outside_search", MapPeaks, peaks.is_outside_and_weak,
         "outside the ranges, speeds or angles that are searched"),
    Veto("below_threshold", MapPeaks, peaks.is_below_threshold,
         "too weak for the threshold that pfa sets"),
    Veto("clutter_map", MapPeaks, peaks.is_mapped_clutter,
         "too weak for the trees, fans or rain that earlier sweeps have shown there"),
    Veto("below_cfar_level", MapPeaks, peaks.is_below_cfar_level,
         "too weak for the noise there, which clutter or interference has raised"),
    Veto("weak_when_focused", MapPeaks, peaks.is_weak_when_focused,
         "still too weak for the threshold at its best angle"),
    Veto("beside_refuted_peak", MapPeaks, peaks.is_beside_a_refuted_peak,
         "a sidelobe of a peak that proved to be no mover"),
    Veto("sidelobe", MapPeaks, peaks.is_under_sidelobe_mask,
         "no higher than what cancelling a stronger echo may leave there"),
    Veto("not_tried", MapPeaks, peaks.is_left_over,
         "the search ended first, at max_targets or at its last round"),

    # The points of the joint fit
    Veto("misfit", NewPoints, points.is_misfit,
         "fitting it left other peaks as high: it is part of a stronger echo that one point does not fit"),
    Veto("unresolved", FittedPoints, points.is_weakest_unresolved,
         "too close to another point to be told from it"),
    Veto("faded", OldPoints, points.has_faded,
         "it explained too little once the others were fitted"),
    Veto("ambiguous_peak", Replaced, points.is_explained_by_fewer,
         "fewer points on its ambiguous peaks explain as much"),

    # The movers that the search ends with
    Veto("iq_image", Movers, iq_image.is_iq_image,
         "the mirror image of a much stronger mover, from unequal I and Q paths"),
    Veto("glr_test", Movers, movers.fails_glr_test,
         "fitted, but under the GLR test's threshold for the pfa"),
    Veto("restless_margin", Movers, movers.fails_restless_margin,
         "slow, and under the raised threshold beside clutter that is not still"),
    Veto("uneven_packets", Movers, movers.fails_packet_margin,
         "under the raised threshold of a free clock whose noise is uneven"),
    Veto("outside_region", Movers, movers.is_outside_region,
         "fitted and cancelled, but outside the ranges, speeds or angles that are searched"),
    Veto("locked_clutter", Movers, movers.is_drift_on_free_clock,
         "slow, and far weaker than the static echo that a free clock is locked to"),
    Veto("leakage", Movers, movers.is_drift_of_leakage,
         "slow, and far weaker than the transmitter's leakage in the same place"),
    Veto("zero_velocity", Movers, movers.may_be_at_rest,
         "its velocity may be zero, and it is far weaker than the static echo in the same place"),
    Veto("restless_clutter", Movers, movers.is_restless_clutter,
         "slow, and weaker than clutter in the same place that is not still"),
)
# fmt: on


def verdicts(suspects: Suspects, log: DropLog | None) -> list[str | None]:
    """For each suspect, the code of the first veto that strikes it, or None. No later veto sees it."""
    codes: list[str | None] = [None] * len(suspects)
    standing = np.arange(len(suspects))
    for rank, veto in enumerate(VETOES):
        if not (len(standing) and isinstance(suspects, veto.judges)):
            continue
        struck = np.asarray(veto.strikes(suspects), np.bool_)
        if not struck.any():
            continue
        if log is not None:
            log.add(veto.code, veto.reason, rank, suspects.take(struck).places())
        for index in standing[struck].tolist():
            codes[index] = veto.code
        standing = standing[~struck]
        suspects = suspects.take(~struck)
    return codes


def survivors(suspects: Suspects, log: DropLog | None) -> Mask:
    return np.array([code is None for code in verdicts(suspects, log)], bool)
