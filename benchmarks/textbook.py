"""echosift beside a textbook chain on the same sweeps: mean removal, FFTs and CA-CFAR.

The FFTs are SciPy's (BSD) and the cell averaging is OpenRadar's `ca_` (Apache-2.0). The chain gets
what a careful engineer would give it: beamforming toward the beam, two samples a cell, parabolic interpolation, an
angle from the receive array, one report a target, and a threshold measured for the same false-alarm rate.
"""

from functools import partial

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter

import echosift
from benchmarks.common import PAPER, fft_seconds, paper_sweeps, seconds
from benchmarks.fft_chain import CFAR
from echosift.arrays import Complex, Real
from echosift.model.steering import separable
from echosift.simulation.scoring import points_seen

_PFA, _EMPTY_SWEEPS, _TRIALS = 0.01, 1000, 150
_SNRS_DB = (-42, -40, -38, -36, -20, 10)
APERTURE = PAPER.aperture
_WEIGHTS = np.exp(-1j * np.outer(APERTURE.beams.sines, APERTURE.antennas.slopes[0])).astype(np.complex64)[:, None]


def ratios(sweep: Complex) -> tuple[Real, Real, Complex]:
    """The maps (beam, range, Doppler), the same over their cell averages, and the dwells without their means."""
    moving = sweep - sweep.mean(axis=-1, keepdims=True)
    beamed = (_WEIGHTS @ moving.reshape(57, 16, -1)).reshape(57, 16, 20)
    power = np.abs(scipy.fft.fft(scipy.fft.ifft(beamed, 32, axis=1), 40)) ** 2
    # Nearly the whole map trains each cell: the mean over range, averaged along Doppler outside the guard cells.
    _, noise = CFAR.ca_(power.mean(axis=1), guard_len=4, noise_len=15, mode="wrap", l_bound=0)
    return power, power / noise[:, None], moving


def vertex(values: Real, index: int) -> float:
    below, top, above = np.sqrt(values[np.arange(index - 1, index + 2) % len(values)])
    return float((index + 0.5 * (above - below) / (2 * top - above - below)) / len(values))


def textbook(sweep: Complex, threshold: float) -> Real:
    power, ratio, moving = ratios(sweep)
    points = []
    for beam, row, column in np.argwhere(
        (ratio > threshold) & (power == maximum_filter(power, (9, 7, 7), mode="wrap"))
    ):
        delay, doppler = vertex(power[beam, :, column], row), vertex(power[beam, row], column)
        point = np.array([0, delay, doppler]) * APERTURE.periods
        _, subcarrier, symbol = separable(APERTURE.antennas, APERTURE.grids[0], point)
        spectrum = np.abs(scipy.fft.fft(moving[beam] @ symbol.conj() @ subcarrier.conj(), 128)) ** 2
        point[0] = 2 * vertex(spectrum, int(spectrum.argmax()))
        points.append(point)
    return np.array(points).reshape(-1, 3)


def ours(sweep: Complex) -> Real:
    return points_seen(echosift.detect(sweep, PAPER.radio, pfa=_PFA)[0].targets)


def main() -> None:
    empty = echosift.Simulator(PAPER.scenario.changed(movers=(), modulation="none"))
    highest = [ratios(empty.sweep(trial=trial).echo)[1].max() for trial in range(_EMPTY_SWEEPS)]
    chains = {"textbook": partial(textbook, threshold=float(np.quantile(highest, 1 - _PFA))), "coherent": partial(ours)}
    fft_s = fft_seconds()
    for name, chain in chains.items():
        sweep_s = np.median([seconds(partial(chain, each)) for each in paper_sweeps() * 5])
        print(f"{name}: {sweep_s * 1e3:.1f} ms = {sweep_s / fft_s:.2f} FFT a sweep")
    print(f"target 1, pfa {_PFA}, {_TRIALS} sweeps: SNR, chain, found, false targets a sweep, RMSE over root bound")
    for snr_db in _SNRS_DB:
        simulator = echosift.Simulator(PAPER.scenario.changed(snr_db=snr_db, modulation="none"))
        truth, bound = points_seen(simulator.truth()), echosift.cramer_rao_bound(simulator.scenario)[0]
        bound[0] = np.radians(bound[0]) * np.sqrt(1 - truth[0, 0] ** 2)
        errors: dict[str, list[Real]] = {name: [] for name in chains}
        strays = dict.fromkeys(chains, 0)
        for trial in range(_TRIALS):
            sweep = simulator.sweep(trial=trial).echo
            for name, chain in chains.items():
                offsets = APERTURE.separation(chain(sweep)[:, None], truth)
                near = np.asarray((np.abs(offsets) < APERTURE.cells / 2).all(axis=-1))
                errors[name] += list(offsets[near[:, 0], 0][:1])
                strays[name] += len(near) - int(near.any(axis=0).sum())
        for name, found in errors.items():
            ratio = np.sqrt(np.mean(np.square(found), axis=0)) / bound if found else np.full(3, np.nan)
            print(
                f"  {snr_db:4} dB {name} {len(found) / _TRIALS:4.0%} {strays[name] / _TRIALS:6.2f}  {ratio.round(2)}",
                flush=True,
            )
