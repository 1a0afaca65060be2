"""The stage that removes the clutter from each sweep and finds candidates."""

from functools import partial

from echosift.runtime.stage_app import stage_app

create_app = partial(stage_app, "filter_scan")
