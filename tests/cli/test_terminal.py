from echosift.cli.terminal import ReportPrinter, with_warnings
from support.links import report_of
from support.masts import DRONES, MASTS, with_reflection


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


def test_the_table_gains_heights_with_a_panel_and_marks_reflections(capsys):
    show = ReportPrinter()
    show(report_of([(0.0, 5.0, 1.0)]))
    show(with_reflection(MASTS[1].report(0, DRONES[:1]), (0, 0, 0)))
    ends = [line.split()[6:] for line in capsys.readouterr().out.splitlines()]
    assert ends[:3] == [["object"], ["0"], ["object", "elevation_deg", "z_m"]]
    assert ends[3:] == [["0", "6.503", "25.000"], ["echo:0", "6.503", "25.000"]]
