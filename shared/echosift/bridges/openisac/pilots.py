"""Undoes the leak between subcarriers that a mover's Doppler shift causes on Zadoff-Chu pilots.

The channel H goes on changing while a symbol lasts. With X the sent symbol, the backend's estimate is

    Z = H + L H' + L² H'' / 2 + ...,    L = X⁻¹ · FFT · ramp · IFFT · X,

where ' is the derivative over time, in units of 1 / Δf, and the ramp runs from -1/2 to 1/2 across the symbol. The rows
of a frame give the derivatives. For X[k] = exp(-jπ q k (k + N mod 2) / N), the mth diagonal of L is a delay of -m q
cells: a ghost. The backend does not announce the root q, and its synchronisation symbol and its sensing pilots have
different ones. So each place in the radio frame gets the root that the frame's own ghosts prove, or is left alone.

On simulated OFDM at strides of 10 and 50, the strongest ghost falls by 46 dB or more, and by 31 dB with a gap of 9 bins
at DC. At strides of 1 and 3 it falls by 43, 32 and 20 dB for shifts of 0.05, 0.09 and 0.14 Δf. The noise grows by less
than 0.1 dB. `pytest tests/bridges -k pilot` checks these cases.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from echosift.arrays import Complex, Index, Real, nearest_alias, phasor, power, taper

_NEIGHBOURS = np.array([1, -1, 2, -2, 3, -3, 4, -4])  # these hold 87% of the leak
_PROOF = 14.0  # log likelihood ratio. Noise passes it for one root with a chance below 1e-7
_NOISE_MISFIT = 20.0  # noise alone exceeds it in seven neighbours with a chance of 3e-4
_MODEL_MISFIT = 0.15  # of the leak's energy
_WORTH_A_SEARCH = 3.0  # the strongest ghost's power, over the median cell's
_FIRST_ORDER_SHARE = 0.003  # f / Δf up to which the second order lies 40 dB below the ghosts
_DYNAMIC_RANGE = 1e-8  # keeps the Wiener estimate of a frame without noise well posed
_NEAREST_CELLS = 4  # a ghost within this of its mover cannot be told from the mover's own flank
_ROWS = range(8, 513)


@dataclass(frozen=True)
class Grid:
    """Where a frame's samples lie among the backend's symbols."""

    fft_size: int
    places: tuple[int, ...]  # of the leading columns, in FFT bins from the centre
    cycle: int  # the rows after which they come to the same symbols of the radio frame again
    useful_share: float  # a symbol without its prefix, over the time from one row to the next


@dataclass(frozen=True)
class Leak:
    """What a frame shows. `roots` has each row's Zadoff-Chu root, or zero where the frame proves none."""

    roots: Index
    differentiator: Complex  # (row, row): from a frame to its derivative
    share: float  # f / Δf of the mover with the strongest ghosts


def without_leak(samples: Complex, grid: Grid) -> Complex:
    """A frame (antenna, symbol, subcarrier) with the leak undone, or the same array if it proves no pilots."""
    leak = find_leak(samples, grid)
    if leak is None:
        return samples
    distinct, which = np.unique(leak.roots, return_inverse=True)
    pilots = phasor(_pilot_phase(distinct[:, None], np.arange(grid.fft_size), grid.fft_size))[which]
    pilots[leak.roots == 0] = 0
    ramp = ((np.arange(grid.fft_size) + 0.5) / grid.fft_size - 0.5).astype(np.float32)

    def leaked(first: Complex, second: Complex | None = None) -> Complex:
        """L H' + L² H'' / 2, from the first and any second derivative."""
        within = fft.ifft(pilots * first) * ramp
        if second is not None:
            within += fft.ifft(pilots * second) * (ramp**2 / 2)
        return np.asarray(fft.fft(within) * pilots.conj())

    band = _by_bin(samples, grid)
    slope = leak.differentiator @ band
    if leak.share > _FIRST_ORDER_SHARE:
        slope = leak.differentiator @ (band - leaked(slope))
        band -= leaked(slope, leak.differentiator @ slope)
    else:
        band -= leaked(slope)
    cleaned = samples.copy()
    cleaned[..., : len(grid.places)] = band.take(grid.places, axis=2)
    return cleaned


def find_leak(samples: Complex, grid: Grid) -> Leak | None:
    """Look for the strong movers' ghosts in the faint part of the range-Doppler map."""
    rows = samples.shape[1]
    if rows not in _ROWS or len(grid.places) <= 4 * _NEAREST_CELLS:
        return None
    band = _by_bin(samples, grid)
    window = np.outer(taper(rows), _band_window(grid)).astype(np.float32)
    cells = fft.fft2((band - band.mean(axis=1, keepdims=True)) * window)
    powers = power(cells).mean(axis=0)
    shares = np.fft.fftfreq(rows) * grid.useful_share  # f / Δf of each Doppler bin
    ghosts = powers.max(axis=1) * shares**2  # the power of each Doppler bin's strongest ghost
    if not _WORTH_A_SEARCH * np.median(powers[:, ::7]) < ghosts.max() < np.inf:
        return None
    differentiator = _differentiator(cells, powers, grid)
    slope = (differentiator @ band).conj()
    is_strong = powers > 4 * ghosts.max()
    derivative = (2j * np.pi * shares[:, None]).astype(np.complex64)
    strong_slope = fft.ifft2(np.where(is_strong, cells, 0) * derivative)
    faint = fft.ifft2(np.where(is_strong, 0, cells))
    # For each place in the cycle: the faint part's likeness to the slope, moved by each neighbour and to each delay,
    # and what a whole copy of the slope would give.
    cycle = min(grid.cycle, rows)
    places = (np.arange(rows) % cycle == np.arange(cycle)[:, None]).astype(np.float32)
    by_neighbour = [places @ (faint * np.roll(slope, step, axis=2)).sum(axis=0) for step in _NEIGHBOURS]
    sums = fft.fft(np.stack(by_neighbour, axis=1))
    energies = places @ (strong_slope * slope).real.sum(axis=(0, 2))
    roots = np.array([_proven_root(*each) for each in zip(sums, energies, strict=True)])
    # A place with few rows may prove nothing alone, and yet share a root with the others.
    unproven = roots == 0
    roots[unproven] = _proven_root(sums[unproven].sum(axis=0), energies[unproven].sum())
    if not roots.any():
        return None
    return Leak(np.resize(roots, rows), differentiator, abs(shares[ghosts.argmax()]))


def _differentiator(cells: Complex, powers: Real, grid: Grid) -> Complex:
    """The Wiener estimate of the derivative, for the Doppler spectrum of this frame's movers.

    An FFT's derivative would ring at the frame's ends, and pass on the noise of Doppler bins that hold no mover.
    """
    rows = len(powers)
    profiles = fft.ifft(cells[:, :, np.unique(powers.argmax(axis=1))].astype(complex), axis=1)
    spectrum = power(fft.fft(profiles, 4 * rows, axis=1)).mean(axis=0).max(axis=1)
    floor = max(np.median(spectrum), _DYNAMIC_RANGE * spectrum.max())
    spectrum = np.maximum(spectrum - floor, 0)
    derivative = 2j * np.pi * grid.useful_share * np.fft.fftfreq(len(spectrum))
    lags = np.subtract.outer(np.arange(rows), np.arange(rows))
    # Static clutter is a line at zero Doppler of any strength: its derivative is exactly zero.
    moving = np.eye(rows) - 1 / rows
    covariance = moving @ fft.ifft(spectrum)[lags] @ moving + floor * np.eye(rows)
    with_slope = fft.ifft(derivative * spectrum)[lags] @ moving
    return np.asarray(np.linalg.solve(covariance.T, with_slope.T).T @ moving, np.complex64)


def _proven_root(sums: Complex, energy: float) -> int:
    """The root whose ghosts are there on both sides, in size and in phase, or zero."""
    size = sums.shape[1]
    noise = np.median(power(sums)) / np.log(2)
    if not (energy > 0 and noise > 0):
        return 0
    roots, diagonals = _diagonals(size)
    delays = roots[:, None] * _NEIGHBOURS % size
    due = energy * diagonals
    seen = np.where(due != 0, sums[np.arange(len(_NEIGHBOURS)), delays], 0)
    misfit = power(seen - due) / noise
    proof = power(seen) / noise - misfit
    counted = np.ones(seen.shape, bool)  # one of the outer ghosts may fall on a true echo
    counted[np.arange(len(roots)), 2 + misfit[:, 2:].argmax(axis=1)] = False
    allowed = _NOISE_MISFIT + _MODEL_MISFIT * power(due).sum(axis=1) / noise
    fits = (misfit.sum(axis=1, where=counted) < allowed) & (proof[:, :2] > 0).all(axis=1)
    totals = proof.sum(axis=1, where=counted)
    has_several_ghosts = totals - proof.max(axis=1) > _PROOF / 3  # one true echo must not pass for all of them
    totals = np.where(fits & has_several_ghosts, totals, 0)
    return int(roots[totals.argmax()]) if totals.max() > _PROOF else 0


@lru_cache(4)
def _diagonals(size: int) -> tuple[Index, Complex]:
    """The roots, and L's diagonals at bin zero (root, neighbour). Zero stands for a ghost that its mover hides."""
    roots = np.arange(1, size)
    roots = roots[2 * roots != size]  # its ghosts on the two sides are one
    apart = abs(nearest_alias(np.outer(roots, _NEIGHBOURS).astype(float), size)) >= _NEAREST_CELLS
    ramp_spectrum = np.fft.fft(np.arange(size) / size)[_NEIGHBOURS] / size
    diagonals = ramp_spectrum * np.exp(1j * _pilot_phase(roots[:, None], -_NEIGHBOURS, size))
    return roots, np.where(apart, diagonals, 0)


def _pilot_phase(roots: Index, bins: Index, size: int) -> Real:
    return np.asarray(-np.pi * roots * bins * (bins + size % 2) / size)


def _by_bin(samples: Complex, grid: Grid) -> Complex:
    """The subcarriers in the FFT's order, with zeros for those that a mask leaves out."""
    columns = np.full(grid.fft_size, -1)
    columns[list(grid.places)] = range(len(grid.places))
    return np.where(columns >= 0, samples.take(columns, axis=2), 0)


def _band_window(grid: Grid) -> Real:
    """Tapers each run of subcarriers by itself, since a gap's sidelobes would bury the ghosts."""
    window = np.zeros(grid.fft_size)
    places = np.sort(grid.places)
    for run in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1):
        if len(run) > len(_NEIGHBOURS):
            window[run] = np.blackman(len(run))
    return window
