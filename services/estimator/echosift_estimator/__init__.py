"""The stage that estimates the candidates' angle, range and radial velocity."""

from functools import partial

from echosift.runtime.stage_app import stage_app

create_app = partial(stage_app, "estimator")
