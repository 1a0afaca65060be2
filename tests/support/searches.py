"""Judges of a search: its mistakes, and its work in a sweep."""

from echosift.dsp.estimate import cancellation, selection
from support.scenes import trials
from support.staring import calls, mistakes

SHAPE = (4, 16, 20)


def is_clean(scenario, sweeps=3, **options):
    """One mistake is left to chance."""
    return lambda: mistakes(scenario, sweeps, **options) <= 1


def calls_a_sweep(module, name, scenario, sweeps=3, **options):
    return len(calls(module, name, lambda: trials(scenario, sweeps, **options))) / sweeps


def fits(scenario, sweeps=3, **options):
    return calls_a_sweep(cancellation, "refined", scenario, sweeps, **options)


def initial_values(scenario, sweeps=3, **options):
    return calls_a_sweep(selection, "initial_echo", scenario, sweeps, **options)
