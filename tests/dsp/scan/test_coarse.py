import numpy as np

import echosift
from echosift.dsp.condition import condition
from echosift.dsp.scan.coarse import coarse_search
from echosift.files.layout import StoredSweep, arrange
from support.grids import station
from support.scenes import mover


def test_proven_peaks_have_about_their_whole_energy_without_being_focused():
    movers = [mover(31, 41, 9, 0.3), mover(-44, 93, -17, 0.1)]
    simulator = echosift.Simulator(
        station(
            {"subcarrier_spacing_hz": 120e3},
            antenna_count=8,
            subcarrier_count=512,
            symbol_count=128,
            snr_db=0,
            movers=movers,
        )
    )
    dwells = condition(arrange(StoredSweep(*simulator.sweep().lossless), simulator.radio)).dwells
    given = dwells, dwells.moving, dwells.noise(dwells.energies)
    focused, spared = (coarse_search(*given, needs_directions=needs).peaks for needs in (True, False))
    assert focused.echoes[:, 0].all()
    assert not spared.echoes[:, 0].any()
    np.testing.assert_allclose(spared.energies, focused.energies, rtol=0.15)
