"""Each empirical rule of the signal processing has a scene that is right with it and wrong without it."""

import pytest

from echosift.dsp import tuning, vetoes


def assert_needed(is_right, switch_off):
    """`is_right()` runs the scene and judges it. `switch_off(monkeypatch)` takes the rule away."""
    assert is_right(), "the scene fails with the rule"
    with pytest.MonkeyPatch.context() as patch:
        switch_off(patch)
        assert not is_right(), "the scene does not need the rule"


def assert_grows(measure, switch_off, factor):
    """Without the rule, a cost is over so many times as high."""
    with_rule = measure()
    with pytest.MonkeyPatch.context() as patch:
        switch_off(patch)
        assert measure() > factor * with_rule


def without_veto(code):
    others = tuple(veto for veto in vetoes.VETOES if veto.code != code)
    assert len(others) < len(vetoes.VETOES)
    return lambda patch: patch.setattr(vetoes, "VETOES", others)


def with_margins(**values):
    def switch_off(patch):
        for name, value in values.items():
            patch.setattr(tuning, name, value)

    return switch_off


def with_stand_in(dotted_name, stand_in):
    return lambda patch: patch.setattr(f"echosift.{dotted_name}", stand_in)
