"""The scenario `drones`, cut down for tests."""

import echosift

DRONES = echosift.load_scenario("drones")


def small_site(**changes):
    """Its three masts and its first drone, with a dwell of 18 × 32 × 16."""
    radio = DRONES.radio.changed(rx_panel={"rows": 3, "columns": 3, "polarisations": 2})
    sizes = {"antenna_count": 18, "subcarrier_count": 32, "symbol_count": 16}
    return DRONES.changed(**{"radio": radio, "movers": DRONES.movers[:1], "snr_db": -5} | sizes | changes)
