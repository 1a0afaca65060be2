"""The steps of the chain, one by one, for a notebook. docs/guides/research.md is the guide."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from echosift.arrays import Complex, Mask, Real
from echosift.dsp import diagnostics, own_steps, stages
from echosift.dsp.prepare import prepare
from echosift.dsp.range_doppler import HighestMap, decibels, highest_map
from echosift.dsp.report import build_report
from echosift.dsp.report.finding import Findings
from echosift.dsp.scan.gate import gated
from echosift.dsp.sweep import Dwells
from echosift.dsp.sweep import Sweep as ArrangedSweep
from echosift.dsp.vetoes.log import DropLog
from echosift.errors import InputError
from echosift.extras import require_extra
from echosift.iq import as_complex
from echosift.schemas.notices import Code, Notice
from echosift.schemas.radio import Radio
from echosift.schemas.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Sweep:
    """One sweep, whatever its file's layout, with the subcarriers in rising frequency. It is read-only.

    A sample is its gain × the channel, plus white noise. Data symbols are taken out but for their magnitude, which is
    the gain. That is zero where nothing was sent, or where a fault was left out.
    """

    def __init__(self, arranged: ArrangedSweep, sweep_id: str, time: datetime, sensor_id: str) -> None:
        self.sensor_id = sensor_id
        self.sweep_id = sweep_id
        self.time = time
        self._arranged = arranged
        self._aperture = arranged.aperture
        self._samples = _times_power_of_two(as_complex(arranged.samples), arranged.exponent)
        self._cleaned: Dwells | None = None

    def __repr__(self) -> str:
        state = "with" if self._cleaned is None else "without"
        return f"Sweep({self.sweep_id!r}, {state} clutter, (beam, antenna, subcarrier, symbol) = {self.samples.shape})"

    @property
    def samples(self) -> Complex:
        """(beam, antenna, subcarrier, symbol), in the unit of the input."""
        view = self._samples.view()
        view.flags.writeable = False
        return view

    @property
    def gains(self) -> Real:
        """(beam, 1, subcarrier, symbol), to broadcast with the samples. All are 1 on a full grid of pilots."""
        return self._aperture.each_dwell(lambda grid: grid.gains)[:, None]

    @property
    def symbol_times_s(self) -> Real:
        """(beam, symbol), from the start of the sweep."""
        return np.asarray(self._aperture.starts_s[:, None] + self._aperture.each_dwell(lambda grid: grid.starts_s))

    @property
    def radio(self) -> Radio:
        return self._aperture.radio

    def _with(self, dwells: Dwells, samples: Complex, *, is_clean: bool) -> "Sweep":
        """With other samples, on those dwells' grids. A beam that is not among them is zero."""
        whole = np.zeros(self._samples.shape, np.complex64)
        whole[dwells.beams] = samples
        other = copy(self)
        other._aperture = dwells.aperture
        other._samples = _times_power_of_two(whole, self._arranged.exponent)
        other._cleaned = dwells if is_clean else None
        return other


@dataclass(frozen=True, eq=False)
class RangeDoppler:
    """A map of two samples a resolution cell."""

    snr_db: Real
    """(range, velocity): after integration over a dwell, the highest in any direction."""
    range_m: Real
    radial_velocity_mps: Real
    """Positive when approaching."""

    def __repr__(self) -> str:
        row, column = np.unravel_index(self.snr_db.argmax(), self.snr_db.shape)
        top = f"{self.snr_db.max():.1f} dB at {self.range_m[row]:.4g} m and {self.radial_velocity_mps[column]:.4g} m/s"
        return f"RangeDoppler((range, velocity) = {self.snr_db.shape}, highest {top})"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw it with matplotlib, in a new figure unless `ax` is given."""
        require_extra("plot", "plot()")
        from echosift.plots.range_doppler import draw_map

        return draw_map(self.snr_db, self.range_m, self.radial_velocity_mps, ax)


ClutterFilter = Callable[[Sweep], ArrayLike]
Detector = Callable[[RangeDoppler], ArrayLike]


def remove_clutter(sweep: Sweep, clutter_filter: ClutterFilter | None = None) -> Sweep:
    """The sweep as the search gets it: calibrated, screened for faults, aligned to one clock, and free of clutter.

    A `clutter_filter` does the last of those steps in place of ours. It takes a sweep, and returns its new samples.
    """
    _require_sweep(sweep)
    dwells = _filtered(sweep, prepare(sweep._arranged).conditioned.dwells, clutter_filter)
    return sweep._with(dwells, dwells.moving, is_clean=True)


def range_doppler(sweep: Sweep) -> RangeDoppler:
    """The map that the first search sees, before any mover is cancelled. Any clutter is removed first."""
    _require_sweep(sweep)
    return _as_shown(highest_map(gated(sweep._cleaned or prepare(sweep._arranged).conditioned.dwells)))


def process_with(
    sweep: Sweep, sensor_id: str, clutter_filter: ClutterFilter | None, detector: Detector | None, log: DropLog | None
) -> Report:
    """The chain with a user's own steps in it."""
    _require_coherent(sweep.radio)
    prepared = prepare(sweep._arranged)
    conditioned = prepared.conditioned
    notices = sweep._arranged.notices + diagnostics.about_preparing(prepared)
    dwells = _filtered(sweep, conditioned.dwells, clutter_filter)
    labels = sensor_id, sweep.sweep_id, sweep.time
    if detector is None:
        scanned = stages.scan(dwells, notices, diagnostics.has_clutter(conditioned.dwells), log)
        scanned = replace(scanned, blanked_share=conditioned.blanked_share)
        return stages.confirm(stages.estimate(scanned, log), *labels, log)

    dwells = gated(dwells)
    highest = highest_map(dwells)
    peaks = own_steps.marked_peaks(dwells, highest, _marks(highest, detector))
    most = sweep.radio.processing.max_targets
    if len(peaks) > most:
        text = f"the detector marked {len(peaks)} peaks, and only the strongest max_targets = {most} are reported"
        notices += (Notice(Code.MAX_TARGETS, text),)
    points = own_steps.measured(dwells, peaks.take(np.arange(len(peaks))[:most]))
    report = build_report(Findings(dwells.plan, points), *labels, conditioned.blanked_share)
    return report.with_notices([*notices, *diagnostics.about_report(dwells.aperture, report)])


def _filtered(sweep: Sweep, dwells: Dwells, clutter_filter: ClutterFilter | None) -> Dwells:
    if clutter_filter is None:
        return dwells
    _require_coherent(sweep.radio)
    if sweep.radio.processing.clutter_speed_mps:
        raise InputError("clutter_speed_mps belongs to the built-in filter: set it to 0 with a clutter_filter")
    whole = dwells.with_clutter()
    given = sweep._with(dwells, whole, is_clean=False)
    filtered = np.asarray(clutter_filter(given))
    if filtered.shape != given.samples.shape or filtered.dtype.kind not in "fc":
        raise InputError(
            f"the clutter_filter should return complex samples of the shape {given.samples.shape}, "
            f"not {filtered.dtype} of the shape {filtered.shape}"
        )
    if not np.isfinite(filtered).all():
        raise InputError("the clutter_filter returned NaN or infinite values")
    return own_steps.as_filtered(dwells, _times_power_of_two(filtered[dwells.beams], -sweep._arranged.exponent))


def _marks(highest: HighestMap, detector: Detector) -> Mask:
    """For all of the map. A range gate's window starts below zero, which the detector is not shown."""
    shown = _as_shown(highest)
    marks = np.asarray(detector(shown))
    if marks.shape != shown.snr_db.shape or marks.dtype != bool:
        raise InputError(
            f"the detector should return booleans of the shape {shown.snr_db.shape}, "
            f"not {marks.dtype} of the shape {marks.shape}"
        )
    return np.pad(marks, ((len(highest.energies) - len(marks), 0), (0, 0)))


def _as_shown(highest: HighestMap) -> RangeDoppler:
    rows = highest.ranges_m >= 0
    return RangeDoppler(
        decibels(highest.energies[rows] / highest.noise), highest.ranges_m[rows], highest.velocities_mps
    )


def _times_power_of_two(samples: Complex, exponent: int) -> Complex:
    """Between the input's unit and the scale that single precision needs."""
    if not exponent:
        return samples
    return np.asarray(np.ldexp(np.ascontiguousarray(samples, complex).view(float), exponent).view(complex))


def _require_sweep(given: object) -> None:
    if not isinstance(given, Sweep):
        raise InputError(f"give one sweep, such as read_sweeps(...)[0], not a {type(given).__name__}")


def _require_coherent(radio: Radio) -> None:
    if radio.processing.method != "coherent":
        raise InputError('a clutter_filter or a detector takes a place in method = "coherent" only')
