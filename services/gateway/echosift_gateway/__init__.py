"""The gateway: takes sweeps over HTTP, stores the reports and serves them."""

from echosift_gateway.app import create_app

__all__ = ["create_app"]
