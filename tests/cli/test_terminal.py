from echosift.cli.terminal import ReportPrinter, with_warnings
from echosift.schemas.notices import Notice
from support.links import report_of
from support.masts import DRONES, MASTS, with_reflection


def test_the_warnings_of_each_code_are_shown_for_one_sweep(capsys):
    first = [Notice("dead_antenna", "antenna 1 is dead"), Notice("dead_antenna", "antenna 2 is dead")]
    lobes = [Notice("ambiguous_grid", f"a lobe lies {speed} m/s away") for speed in (1.25, 0.6)]
    show = with_warnings(lambda _report: None)
    for notices in (first, [*first, lobes[0]], lobes[1:]):
        show(report_of([]).with_notices(notices))
    shown = [line.partition(": ")[2] for line in capsys.readouterr().err.splitlines()]
    assert shown == [f"{each.text} [{each.code}]" for each in (*first, lobes[0])]


def test_the_table_gains_heights_with_a_panel_and_marks_reflections(capsys):
    show = ReportPrinter()
    show(report_of([(0.0, 5.0, 1.0)]))
    show(with_reflection(MASTS[1].report(0, DRONES[:1]), (0, 0, 0)))
    ends = [line.split()[6:9] for line in capsys.readouterr().out.splitlines()]
    assert ends[:3] == [["object"], ["0"], ["object", "elevation_deg", "z_m"]]
    assert ends[3:] == [["0", "6.503", "25.000"], ["echo:0", "6.503", "25.000"]]


def test_a_long_sweep_id_keeps_the_columns_under_their_headings(capsys):
    ReportPrinter()(report_of([(0.0, 5.0, 1.0)]).model_copy(update={"sweep_id": "8fefa387-0"}))
    heading, row = capsys.readouterr().out.splitlines()
    assert len(heading) == len(row)
