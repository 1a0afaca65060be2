"""What a simulated radio's faults multiply a sweep by."""

import numpy as np

from echosift.arrays import Complex
from echosift.model.aperture import Aperture
from echosift.schemas.base import LIGHT_SPEED_MPS
from echosift.schemas.scenario import Impairments


def fault_factors(
    faults: Impairments, aperture: Aperture, fixed: np.random.Generator, fresh: np.random.Generator
) -> Complex:
    """(beam, antenna, subcarrier, symbol). `fixed` draws the same for every sweep, and `fresh` does not."""
    radio, grid, (antennas, _, symbols) = aperture.radio, aperture.grids[0], aperture.shape
    gain_db, phase = fixed.standard_normal((2, antennas, 1, 1))
    channels = 10 ** (faults.channel_gain_db * gain_db / 20) * np.exp(1j * np.radians(faults.channel_phase_deg) * phase)
    turns, lateness = fresh.standard_normal((2, radio.beam_count, 1, 1, symbols))
    delays = faults.timing_jitter_s * lateness + 2 * faults.range_offset_m / LIGHT_SPEED_MPS
    frequencies = grid.places[:, None] * radio.subcarrier_spacing_hz
    phases = np.radians(faults.phase_jitter_deg) * turns - 2 * np.pi * frequencies * delays
    if faults.frequency_offset_hz:
        # One oscillator sets the carrier and the sampling, so each subcarrier is off by the same share of itself.
        times_s = aperture.starts_s[:, None, None, None] + grid.starts_s
        if radio.antenna_time_offsets_s:
            times_s = times_s + np.array(radio.antenna_time_offsets_s)[:, None, None]
        phases = phases + 2 * np.pi * faults.frequency_offset_hz * (1 + grid.centre + grid.offsets)[:, None] * times_s
    # A generator of their own leaves the sweep's data and noise as they are without these faults.
    levels, boards = fresh.spawn(2)
    if faults.group_phase_deg:
        groups = aperture.antennas.groups
        own = boards.normal(0, np.radians(faults.group_phase_deg), len(groups))
        channels = channels * np.exp(1j * own @ groups)[:, None, None]
    if faults.gain_jitter_db:
        channels = channels * 10 ** (levels.normal(0, faults.gain_jitter_db, turns.shape) / 20)
    return np.asarray(channels.astype(np.complex64) * np.exp(1j * phases).astype(np.complex64))
