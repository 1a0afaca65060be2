"""Cuts a run of samples into dwells, lines the reference up with each, and puts it on a grid."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from echosift.arrays import Complex
from echosift.compute import Backend
from echosift.compute.numba import NumbaBackend
from echosift.dsp.samples import faults
from echosift.dsp.samples.dwell import Dwell
from echosift.dsp.samples.gridding import Gridded, on_grid
from echosift.dsp.samples.matching import latency
from echosift.schemas.radio import Radio
from echosift.schemas.samples import Sampling

LONGEST_LATENCY = 2**21  # samples to each side that are searched, or a dwell if that is more
_LEAST_OVERLAP = 0.25  # of a dwell, that must have a reference


class Run(Protocol):
    """Samples from 0 to `length`. Only what lies between those is asked for."""

    @property
    def length(self) -> int: ...

    def echo(self, start: int, stop: int) -> Complex:
        """(antenna, sample)"""

    def reference(self, start: int, stop: int) -> Complex: ...


class ArrayRun:
    """A run that is in memory."""

    def __init__(self, echo: Complex, reference: Complex) -> None:
        self._echo = echo
        self._reference = reference
        self.length = len(reference)

    @classmethod
    def of_channels(cls, channels: Complex, reference_channel: int) -> "ArrayRun":
        return cls(np.delete(channels, reference_channel, axis=0), channels[reference_channel])

    def echo(self, start: int, stop: int) -> Complex:
        return self._echo[:, start:stop]

    def reference(self, start: int, stop: int) -> Complex:
        return self._reference[start:stop]


class FrontEnd:
    """Of one sensor. All that it remembers is an "auto" latency, which holds until the direct path has left it."""

    def __init__(self, radio: Radio, backend: Backend | None = None) -> None:
        self._radio = radio
        self.sampling = Sampling.model_validate(radio)
        self._filters = (backend or NumbaBackend()).filters(self.sampling.dwell_samples)
        self._is_auto = radio.reference_delay_s == "auto"
        self._has_found = False
        stated_s = 0.0 if isinstance(radio.reference_delay_s, str | None) else radio.reference_delay_s
        if radio.reference_channel is None and not self._is_auto:  # the reference is as it left the transmitter
            stated_s += self.sampling.direct_s
        self.latency = stated_s * self.sampling.sample_rate_hz  # of the direct path after the reference, in samples

    def sweep(self, run: Run, start: int) -> Gridded:
        """Of the dwell whose echo begins at that sample."""
        if self._is_auto and not self._has_found:
            self._follow(run, start, LONGEST_LATENCY)
        gridded = on_grid(self._dwell(run, start), self._radio, self._filters)
        has_lost_it = self._is_auto and self._has_found and not gridded.has_direct_path
        if has_lost_it and self._follow(run, start, LONGEST_LATENCY if gridded.mismatch else 0):
            gridded = on_grid(self._dwell(run, start), self._radio, self._filters)
        return gridded

    def with_advice(self, mismatch: str, run: Run, start: int) -> str:
        """Why a dwell does not match, once a wide search has shown whether its echo is only late."""
        if abs(self.latency) > run.length - _LEAST_OVERLAP * self.sampling.dwell_samples:
            return "reference_delay_s puts the reference past the end of the samples: the unit is seconds, as in 12e-6"
        if mismatch != faults.NO_MATCH or self._is_auto:
            return mismatch
        found = self._search(run, start, LONGEST_LATENCY)
        return mismatch if found is None else faults.misaligned((found - self.latency) / self.sampling.sample_rate_hz)

    def _follow(self, run: Run, start: int, span: int) -> bool:
        """Whether the latency has changed."""
        found = self._search(run, start, span)
        if found is None or (self._has_found and abs(found - self.latency) < 1):
            return False
        self._has_found = True
        self.latency = found
        return True

    def _search(self, run: Run, start: int, span: int) -> float | None:
        """So many samples to each side of the present latency."""
        count = self.sampling.dwell_samples
        expected = start - round(self.latency)
        first = max(expected - max(span, count), 0)
        last = min(expected + count + max(span, count), run.length)
        if last - first < _LEAST_OVERLAP * count:
            return None
        pair = Dwell(run.echo(start, start + count), run.reference(first, last), slice(None)).in_safe_scale()
        return latency(pair.echo, pair.reference, first - start)

    def _dwell(self, run: Run, start: int) -> Dwell:
        count = self.sampling.dwell_samples
        whole = round(self.latency)
        first = start - whole
        valid = slice(max(-first, 0), min(run.length - first, count))
        echo = run.echo(start, start + count)
        if valid.stop - valid.start < _LEAST_OVERLAP * count:
            return Dwell(echo, np.zeros(count, np.complex64), slice(0, count))
        reference = np.pad(run.reference(first + valid.start, first + valid.stop), (valid.start, count - valid.stop))
        dwell = Dwell(echo, reference, valid, self.latency - whole)
        return replace(dwell, echo=echo.conj(), reference=reference.conj()) if self._radio.conjugate else dwell
