"""The stage that confirms estimates by the GLR test and publishes the reports."""

from functools import partial

from echosift.runtime.stage_app import stage_app

create_app = partial(stage_app, "detector")
