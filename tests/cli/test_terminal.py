from echosift.cli.terminal import with_warnings
from support.links import report_of


def test_warnings_that_differ_only_in_an_amount_are_shown_once(capsys):
    warnings = [
        "a copy 1.25 m/s away",
        "a copy 0.6 m/s away",
        "a copy 237 m away",
        "antenna 1 is dead",
        "antenna 2 is dead",
    ]
    show = with_warnings(lambda _report: None)
    for warning in warnings:
        show(report_of([]).model_copy(update={"warnings": [warning]}))
    assert [line.partition(": ")[2] for line in capsys.readouterr().err.splitlines()] == [warnings[0], *warnings[2:]]
