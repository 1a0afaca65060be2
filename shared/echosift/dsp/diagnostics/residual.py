"""Whether what is left of a sweep, once the clutter and the movers are gone, is the receiver's own noise.

That noise has no direction, and is even. Whatever else is left lies in a subspace or in a part of the grid that tells
its cause, and the variance outside is the floor that the receiver could reach. Only the quieter half of the velocities
is judged, where no mover, known or not, and no restless clutter lies.
"""

import math

import numpy as np

from echosift.arrays import Complex, Index, Real, energy, power, taper
from echosift.dsp import tuning
from echosift.dsp.condition.spectra import rough_spectra
from echosift.dsp.diagnostics import free_clock
from echosift.dsp.estimate.cancellation import Cancellation
from echosift.dsp.estimate.rescreen import beyond_misfit
from echosift.dsp.sweep import Dwells
from echosift.model.grid import Grid
from echosift.schemas.notices import Code, Notice
from echosift.schemas.radio import Radio

_MODEL_MISFIT = 1e-4  # of the movers' power, which the terms that the model leaves out stay below
_LOSS = 2.0  # of sensitivity, that is worth a warning
_NEARLY_ALL = 0.7  # of the loss that the widest cause explains. A narrower one that explains so much is likelier
_UNEVEN = 4.0  # the mean variance over that of the quietest quarter of the subcarriers, or of the symbols
_FEWEST_SAMPLES = 24  # for each antenna. Noise then spreads the eigenvalues by under a half
_FEWEST_SYMBOLS = 8
# These bound the work.
_MOST_ANTENNAS = 16
_MOST_SUBCARRIERS = 256
_MOST_ELEMENTS = 2**13

_CAUSES = {
    Code.SMEARED_CLUTTER: "the channels' gain, phase or delay changes from symbol to symbol, which smears the clutter: "
    "hold the gain control, and check that the antennas share an oscillator",
    Code.DISTORTED_CLUTTER: "each resource element's clutter is disturbed by itself: check that `symbols` are those "
    "sent, and look for clipping, other distortion, or leakage between subcarriers",
    Code.DIRECTIONAL_INTERFERENCE: "interference comes from some directions in most of the resource elements, or a "
    "strong echo is distorted: look for another transmitter in the band",
    Code.UNEVEN_BAND: "interference covers much of the band, or a window lies across it, which puts ghosts a range "
    "cell from strong movers: store the samples without one, or list the bad subcarriers in null_subcarriers",
    Code.UNEVEN_SYMBOLS: "interference covers many of the symbols, as from a cell with another slot pattern: set those "
    "to zero",
}


def about_cancelled(cancellation: Cancellation) -> tuple[Notice, ...]:
    """A strong mover's own ripple and fading are no fault. Taking them out costs time, so it is done only if needed."""
    dwells = cancellation.dwells
    floor = _MODEL_MISFIT * dwells.energies / dwells.dimensions
    return about(dwells, cancellation.residual, floor) and about(dwells, beyond_misfit(cancellation), floor)


def about(dwells: Dwells, left: Complex, floor: Real | float = 0.0) -> tuple[Notice, ...]:
    """A warning if `left` is far above the noise in its worst dwell. No variance under a dwell's `floor` is judged."""
    variances = energy(left) / dwells.dimensions
    variances[variances <= np.maximum(floor, tuning.ABOVE_ROUNDING * dwells.least_noise)] = 0
    row = int(variances.argmax())
    antennas, band = _judged_channels(dwells, row)
    if not variances[row] or not len(antennas):
        return ()

    grid = dwells.grid(row)
    samples = left[row][np.ix_(antennas, band)]
    spectra = rough_spectra(grid, samples) * (grid.dimensions[band, None] ** -0.5).astype(np.float32)
    quiet = spectra[..., power(spectra).sum(axis=(0, 1)).argsort()[: spectra.shape[-1] // 2]]
    levels = np.vecdot(quiet, quiet).real / quiet.shape[-1]
    evening = (levels.mean(axis=1, keepdims=True) + 1e-30) ** -0.5  # takes out each antenna's own gain
    quiet = quiet * evening[..., None]
    echo = _strongest(dwells, row, left[row])[np.ix_(antennas, band)] * evening

    code, loss = _in_a_subspace(quiet, echo)
    if loss < _LOSS:
        code, loss = _in_part_of_the_grid(grid, band, samples, levels)
        if loss <= _UNEVEN:
            return ()
    elif free_clock.looks_free(dwells):  # its delays spread over all of those subspaces
        code = Code.SMEARED_CLUTTER
    if code != Code.SMEARED_CLUTTER and _is_of_blades(quiet, loss):
        return ()
    return (_notice(dwells.aperture.radio, code, loss),)


def _in_a_subspace(quiet: Complex, echo: Complex) -> tuple[Code, float]:
    """The narrowest cause that explains nearly all of the worst loss, and that loss."""
    losses = {
        Code.SMEARED_CLUTTER: 1 / max(_variance_across(quiet, echo, axis=1), 1e-6),
        Code.DISTORTED_CLUTTER: 1 / max(_variance_across(quiet, echo, axis=0), 1e-6),
        Code.DIRECTIONAL_INTERFERENCE: 1 / max(_least_variance(quiet), 1e-6),
    }
    worst = max(losses.values())
    return next(code for code, loss in losses.items() if loss >= _NEARLY_ALL * worst), worst


def _in_part_of_the_grid(grid: Grid, band: Index, samples: Complex, levels: Real) -> tuple[Code, float]:
    """The more uneven axis, and its loss. The `levels` (antenna, subcarrier) are those of the quiet velocities."""
    by_subcarrier = levels.mean(axis=0) / _kept_by_taper(grid, band)
    counts = np.count_nonzero(grid.gains[band], axis=0) * len(samples)
    by_symbol = power(samples).sum(axis=(0, 1))[counts > 0] / counts[counts > 0]
    losses = {
        code: by_subcarrier.mean() / (float(np.sort(lines)[len(lines) // 4]) + 1e-30)
        for code, lines in ((Code.UNEVEN_BAND, by_subcarrier), (Code.UNEVEN_SYMBOLS, by_symbol))
    }
    code = max(losses, key=losses.__getitem__)
    return code, losses[code]


def _kept_by_taper(grid: Grid, band: Index) -> Real:
    """The share of some subcarriers' variance that a spectrum's bin has: 3/8, unless a schedule leaves them gaps."""
    sent = grid.gains[band][:, grid.symbol_weights > 0] > 0
    return np.asarray(sent @ taper(sent.shape[1]) ** 2 / sent.sum(axis=1))


def _notice(radio: Radio, code: Code, loss: float) -> Notice:
    cost = f"costs up to {10 * math.log10(loss):.0f} dB"
    setting = _setting_against_smear(radio) if code == Code.SMEARED_CLUTTER else ""
    return Notice(code, f"what is left is not noise, and {cost}: most likely {_CAUSES[code]}{setting}")


def _setting_against_smear(radio: Radio) -> str:
    """A sentence to append, if there is a key left to set."""
    if radio.clock == "free":
        return ""
    if not radio.processing.remove_jitter:
        return '. If they all change alike, set remove_jitter = true, or clock = "free"'
    return '. If they all change alike, set clock = "free"'


def _judged_channels(dwells: Dwells, row: int) -> tuple[Index, Index]:
    """Some antennas and subcarriers. No antennas if there are too few samples."""
    grid = dwells.grid(row)
    used = np.flatnonzero(dwells.aperture.antennas.used)
    band = np.flatnonzero(grid.dimensions)
    symbols = int(np.count_nonzero(grid.symbol_weights))
    band = band[:: math.ceil(len(band) / min(_MOST_SUBCARRIERS, max(_MOST_ELEMENTS // symbols, _FEWEST_SAMPLES)))]
    most = min(_MOST_ANTENNAS, len(band) * (symbols // 2) // _FEWEST_SAMPLES)
    if symbols < _FEWEST_SYMBOLS or not most:
        return used[:0], band
    return used[:: math.ceil(len(used) / most)], band


def _strongest(dwells: Dwells, row: int, left: Complex) -> Complex:
    """(antenna, subcarrier): the clutter or the known movers, whichever a fault would smear more."""
    grid = dwells.grid(row)
    symbol = int(grid.symbol_weights.argmax())
    static = dwells.static[row] * np.sqrt(grid.subcarrier_weights / np.maximum(grid.dimensions, 1), dtype=np.float32)
    return max(static, dwells.moving[row, ..., symbol] - left[..., symbol], key=np.linalg.norm)


def _variance_across(quiet: Complex, echo: Complex, axis: int) -> float:
    """The variance of unit samples (antenna, subcarrier, velocity) less their part along an echo on one axis."""
    count = quiet.shape[axis]
    if count < 2:
        return 1.0
    sums = (echo.conj()[..., None] * quiet).sum(axis=axis)
    along = energy(sums) @ (1 / (power(echo).sum(axis=axis).astype(float) + 1e-30)) / sums.size
    return float((count - along) / (count - 1))


def _is_of_blades(quiet: Complex, loss: float) -> bool:
    """They fill all velocities, but only at their own ranges. Interference and distortion are alike at all ranges."""
    profile = power(np.fft.ifft(quiet * taper(quiet.shape[1])[:, None], axis=1)).sum(axis=(0, 2))
    return bool(profile.mean() >= _NEARLY_ALL * loss * np.median(profile))


def _least_variance(quiet: Complex) -> float:
    """The lower median of the antennas' eigenvalues."""
    channels = quiet.reshape(len(quiet), -1)
    return float(np.linalg.eigvalsh(channels @ channels.conj().T / channels.shape[1])[(len(quiet) - 1) // 2])
