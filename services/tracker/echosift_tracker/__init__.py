"""The reference tracker: reads the reports stream like any outside tracker, and publishes tracks."""

from fastapi import FastAPI

from echosift.extras import require_extra
from echosift.runtime.settings import Settings


def create_app(settings: Settings) -> FastAPI:
    require_extra("track", "the tracker")
    from echosift_tracker.service import tracker_app

    return tracker_app(settings)
