"""The simulator: sends a scenario's sweeps to the gateway, as a testbed would, and serves their truth."""

from echosift_simulator.app import create_app

__all__ = ["create_app"]
