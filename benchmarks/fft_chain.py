"""The textbook chain for any radio with one beam: mean removal, two FFTs, CA-CFAR, and an angle for each detection.

The FFTs are SciPy's (BSD), with Hann windows, two samples a cell and zeros in the gaps. The channels add in power.
With data symbols, the mean is a least-squares channel for each subcarrier.
The cell averaging is OpenRadar's `ca_` (Apache-2.0), along Doppler, with its threshold set for the radio's pfa.
It cancels no mover, so it reports their sidelobes and grating lobes too.
"""

import importlib.util
import math
from importlib.metadata import distribution
from typing import Any

import numpy as np
import scipy.fft
from scipy.linalg import solve_toeplitz
from scipy.ndimage import maximum_filter
from scipy.signal import oaconvolve
from scipy.special import fdtri

import echosift
from echosift.arrays import Array, Complex, Real
from echosift.schemas.base import LIGHT_SPEED_MPS
from echosift.schemas.samples import Sampling

_GUARD = 6  # samples of the map to each side
_TRAINING = 32
_SAMPLES_A_CELL = 4  # that are alike, under the window
_LOADING = 1e-4  # for subcarriers that carry nothing
_MARGIN_TAPS = 32
_BLOCK = 2048  # samples in time
_SINES = np.linspace(-1, 1, 256, endpoint=False)


def _load_cfar() -> Any:
    """By path, because the package's own import needs a whole stack that it does not declare."""
    spec = importlib.util.spec_from_file_location(
        "cfar", str(distribution("openradar").locate_file("mmwave/dsp/cfar.py"))
    )
    assert spec is not None
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


CFAR = _load_cfar()


def on_a_grid(echo: Array, symbols: Complex | None, radio: echosift.Radio) -> Real:
    """(detection, 3): sine, range and velocity."""
    (dwell,) = echo.astype(np.float32).view(np.complex64)[..., 0] if echo.dtype.kind == "i" else echo
    if symbols is None:
        moving = (dwell - dwell.mean(axis=-1, keepdims=True))[None]
    else:
        moving = _matched(dwell, symbols.reshape(-1, *dwell.shape[1:]))

    count = moving.shape[2]
    profiles = scipy.fft.ifft(moving * _hann(count)[:, None], scipy.fft.next_fast_len(2 * count), axis=2)
    step_m = radio.max_range_m / profiles.shape[2]
    if radio.symbol_times_s:
        slots = np.rint(np.array(radio.symbol_times_s) / radio.symbol_interval_s).astype(int)
    else:
        slots = np.arange(dwell.shape[2])
    return _detections(_in_range(profiles, step_m, radio), step_m, slots, radio.symbol_interval_s, radio)


def _matched(dwell: Complex, symbols: Complex) -> Complex:
    """(port, antenna, subcarrier, symbol): less each subcarrier's static channel, times the conjugate symbols."""
    sent = symbols.swapaxes(0, 1)
    gram = sent @ sent.conj().mT
    channels = dwell.swapaxes(0, 1) @ sent.conj().mT @ np.linalg.inv(gram + np.eye(len(symbols), dtype="f4") * _LOADING)
    return np.asarray((dwell - (channels @ sent).swapaxes(0, 1)) * symbols.conj()[:, None])


def on_samples(echo: Complex, reference: Complex, radio: echosift.Radio) -> Real:
    """The same for a dwell of samples in time: a Wiener filter takes out the clutter, and blocks are correlated."""
    sampling = Sampling.model_validate(radio)
    taps = math.ceil(sampling.reach_s * sampling.sample_rate_hz) + 2 * _MARGIN_TAPS
    size = scipy.fft.next_fast_len(len(reference) + taps)
    spectra = scipy.fft.fft(np.vstack([reference, np.roll(echo, _MARGIN_TAPS, axis=1)]), size)
    own, *others = scipy.fft.ifft(spectra * spectra[0].conj())[:, :taps].astype(complex)
    own[0] *= 1 + 1e-6
    filters = solve_toeplitz(own, np.transpose(others)).T.astype(np.complex64)
    residual = echo - oaconvolve(reference[None], filters)[:, _MARGIN_TAPS:][:, : len(reference)]

    count = (len(reference) - 2 * taps) // _BLOCK  # the filter knows neither end
    blocks = np.vstack([reference, residual])[:, taps:][:, : count * _BLOCK].reshape(-1, count, _BLOCK)
    spectra = scipy.fft.fft(blocks)
    profiles = scipy.fft.ifft(spectra[1:] * spectra[0].conj()).swapaxes(1, 2)[None]
    step_m = LIGHT_SPEED_MPS / (2 * sampling.sample_rate_hz)
    block_s = _BLOCK / sampling.sample_rate_hz
    return _detections(_in_range(profiles, step_m, radio), step_m, np.arange(count), block_s, radio)


def _in_range(profiles: Complex, step_m: float, radio: echosift.Radio) -> Complex:
    interval = radio.processing.range_interval_m
    return profiles[:, :, : math.ceil(interval[1] / step_m)] if interval else profiles


def _detections(profiles: Complex, step_m: float, slots: Array, slot_s: float, radio: echosift.Radio) -> Real:
    """For range profiles (port, antenna, range, symbol), whose symbols lie in those slots."""
    span = int(slots[-1]) + 1
    filled = np.zeros((*profiles.shape[:3], scipy.fft.next_fast_len(2 * span)), np.complex64)
    filled[..., slots] = profiles * _hann(span)[slots]
    maps = scipy.fft.fft(filled, overwrite_x=True)
    power = (np.abs(maps) ** 2).sum(axis=(0, 1))
    ports, antennas = maps.shape[:2]

    _, noise = CFAR.ca_(power, guard_len=_GUARD, noise_len=_TRAINING, mode="wrap", l_bound=0)
    degrees = 2 * ports * antennas
    threshold = fdtri(degrees, degrees * 2 * _TRAINING / _SAMPLES_A_CELL, 1 - radio.processing.pfa / power.size)
    rows, columns = np.nonzero((power > threshold * noise) & (power == maximum_filter(power, 5, mode="wrap")))

    dopplers_hz = scipy.fft.fftfreq(power.shape[1], slot_s)[columns]
    late = np.outer(dopplers_hz, radio.antenna_time_offsets_s or np.zeros(antennas))
    snapshots = maps[:, :, rows, columns].mT * np.exp(-2j * np.pi * late)
    beams = snapshots @ np.exp(-1j * np.pi * np.outer(np.arange(antennas), _SINES))
    sines = _SINES[(np.abs(beams) ** 2).sum(axis=0).argmax(axis=1)]
    points = np.column_stack([sines, rows * step_m, dopplers_hz * radio.wavelength_m / 2])
    fastest_mps = (radio.processing.speed_interval_mps or (0, np.inf))[1]
    return np.asarray(points[np.abs(points[:, 2]) <= fastest_mps])


def _hann(count: int) -> Real:
    return np.hanning(count + 2)[1:-1].astype(np.float32)
