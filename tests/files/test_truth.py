import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from echosift import InputError
from echosift.files.truth import load_truth

PLAIN = "time_s,id,x_m,y_m\n0.5,Möwe,-1.25,20.5\n1.5,Möwe,3.5,21.5\n"
ROWS = [(0.5, "Möwe", {"x_m": -1.25, "y_m": 20.5}), (1.5, "Möwe", {"x_m": 3.5, "y_m": 21.5})]
RECORDS = [{"time_s": time, "id": name, **values} for time, name, values in ROWS]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
SAVED = {
    "plain": PLAIN,
    "bom and crlf": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "decimal commas": GERMAN,
    "excel's hint": "sep=;\n" + GERMAN,
    "quoted decimal commas": "\n".join('"' + line.replace(";", '","') + '"' for line in GERMAN.split()),
    "title and empty rows": "Flight 3: time and x y of the target,,,\n,,,\n" + PLAIN.replace("\n", "\n,,,\n\n"),
    "capitals and units": PLAIN.replace("time_s,id,x_m,y_m", " Time (s) , ID ,X [m],Y/m"),
    "other columns": PLAIN.replace("\n", ",pilot's note\n"),
    "joined files": PLAIN.replace("1.5,M", "time_s,id,x_m,y_m\n1.5,M"),
    "savetxt": "# " + PLAIN.replace(",", "  "),
    "typographic minus": PLAIN.replace("-", "−"),
    "json": json.dumps(RECORDS, indent=1),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "wrapped json": json.dumps({"flight": 3, "points": RECORDS}),
    "json columns": json.dumps({name: [each[name] for each in RECORDS] for name in RECORDS[0]}),
    "json vectors": json.dumps([{"t": t, "name": name, "site_m": list(place.values())} for t, name, place in ROWS]),
}
REFUSED = {
    "": "is empty",
    "1,2,3\n4,5,6\n": "has no heading",
    "time_s,x_m,y_m\n": "has no rows",
    "time_s,x_m,speed\n1,2,3\n": "needs the columns.*'speed'",
    "time_ms,x_m,y_m\n1,2,3\n": "'time_ms' has another unit",
    "time,x (ft),y (ft)\n1,2,3\n": r"'x \(ft\)' has another unit",
    "time,lat,lon\n1,2,3\n": "latitudes and longitudes",
    "time,x,x,y\n1,2,3,4\n": "'x' is there twice",
    "time,x,y\n0,5,1,5,2,5\n": "line 2 has 6 cells.*semicolons",
    "time;x;y\n1;1,234;2\n": "may mark decimals, thousands",
    "time;x;y\n1;1.234,5;2\n": "line 2 has a comma",
    "time,x,y\n01/02/2026 10:00,1,2\n": "line 2: the time is '01/02/2026 10:00'.*ISO 8601",
    "time,x,y\n1800000000000,1,2\n": "write seconds",
    "time,x,y\n\n1,3 m,2\n": "line 3: x_m is '3 m'",
    "time,x,y\n1,,2\n": "line 2: has y_m, but a place needs",
    '[{"time": 1, "x": 1,}]': "is not valid JSON",
    "PK\3\4\0\0\0\0\0\0\0\0": "is not text",
}


def saved(folder, content):
    path = folder / "truth"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("way", SAVED)
def test_every_way_to_save_it_gives_the_same_rows(tmp_path, way):
    assert [(row.time, row.body, row.values) for row in load_truth(saved(tmp_path, SAVED[way]))] == ROWS


@pytest.mark.parametrize("content", REFUSED)
def test_what_is_unclear_is_named(tmp_path, content):
    with pytest.raises(InputError, match=f"truth: .*{REFUSED[content]}"):
        load_truth(saved(tmp_path, content))


def test_a_row_without_a_place_only_marks_its_time(tmp_path):
    assert [row.values for row in load_truth(saved(tmp_path, "t,x,y\n0,,\n1,NaN,#N/A\n"))] == [{}, {}]


@settings(max_examples=150, deadline=None)
@given(st.sampled_from([PLAIN, GERMAN, SAVED["json columns"], SAVED["json vectors"]]), st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, text, data):
    start = data.draw(st.integers(0, len(text)))
    damage = data.draw(st.text('0e.,;:"[]{}\n\r\0 -x', max_size=4))
    path = saved(tmp_path_factory.getbasetemp(), text[:start] + damage + text[start + data.draw(st.integers(0, 9)) :])
    with suppress(InputError):
        assert all(abs(value) < 1e11 for row in load_truth(path) for value in row.values.values())


def test_a_dates_point_may_stand_beside_decimal_commas(tmp_path):
    (row,) = load_truth(saved(tmp_path, "time;x;y\n2026-01-01T02:00:00.25+02:00;1,5;2\n"))
    assert (row.time.isoformat(), row.values) == ("2026-01-01T00:00:00.250000+00:00", {"x_m": 1.5, "y_m": 2})


def test_a_row_of_units_under_the_heading_is_read_and_checked(tmp_path):
    path = tmp_path / "truth.csv"
    path.write_text("time,id,x_m,y,vx\n[s],-,m,m,m/s\n0.5,van,3,4,-2\n")
    (row,) = load_truth(path)
    assert (row.time, row.body, row.values) == (0.5, "van", {"x_m": 3, "y_m": 4, "vx_mps": -2})
    path.write_text("time,x_m,y\nms,m,m\n500,3,4\n")
    with pytest.raises(InputError, match=r"'time \(ms\)' has another unit"):
        load_truth(path)


def test_common_words_count_as_the_trackers_kinds():
    words = "Car", "pedestrian", "UAV", "bird", "deer"
    records = [{"time_s": 0, "id": word, "x_m": 1, "y_m": 2, "kind": word} for word in words]
    assert [row.kind for row in load_truth(records)] == ["vehicle", "person", "drone", "bird", "deer"]
