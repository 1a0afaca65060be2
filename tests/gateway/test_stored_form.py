"""What a report takes, and that any report comes back as it went in."""

import json
import zlib
from datetime import timedelta

import pytest
from benchmarks.store import bytes_a_report
from hypothesis import given
from hypothesis import strategies as st

from echosift import Report
from echosift.schemas.notices import Notice
from echosift.schemas.report import Detection
from echosift.streams.broker import Broker
from echosift_gateway.registry.sensors import Sensors
from echosift_gateway.store.packing import detection_texts, pack, unpack
from echosift_gateway.store.published import Published
from echosift_gateway.store.queries import ReportQuery
from support.masts import DRONES, MASTS
from support.scenes import small
from support.stores import added, ids, in_every_encoding, summarise
from support.stores import opened as opened
from support.stores import place as place

REPORT = MASTS[0].report(0, DRONES)
# By the number of targets: what release cb1db99 took of the benchmark's reports, on SQLite and on PostgreSQL.
RELEASED_BYTES = {0: (841, 923), 2: (6734, 3897), 5: (14388, 7941), 30: (73298, 48387)}


def detections_of(report):
    labels = {"sensor_id": report.sensor_id, "sweep_id": report.sweep_id, "site": report.site}
    return [Detection(**dict(target), **labels).model_dump_json() for target in report.targets]


def with_target(**changes):
    return REPORT.model_copy(update={"targets": [REPORT.targets[0].model_copy(update=changes)]})


@pytest.mark.parametrize("targets", RELEASED_BYTES)
def test_a_report_takes_under_half_of_what_it_took_and_the_store_knows_how_much(opened, place, targets):
    store = opened()
    count = 3000 // (1 + targets)
    empty = store.used_bytes()
    taken = bytes_a_report(store, targets, count)
    assert taken < RELEASED_BYTES[targets][isinstance(place, str)] / 2
    assert (store.used_bytes() - empty) / count == pytest.approx(taken, rel=0.2)


@given(st.text(), st.floats(allow_nan=False, allow_infinity=False), st.integers())
def test_packing_changes_no_character_of_a_report_or_a_detection(label, number, whole):
    report = with_target(range_m=number, object_id=whole).model_copy(update={"sweep_id": label})
    text = report.model_dump_json()
    assert unpack(pack(text)) == text
    assert detection_texts(text, [0]) == detections_of(report)


def test_what_was_packed_once_can_be_read_for_good():
    """These bytes refer to all of the dictionary, which must never change."""
    text = unpack(bytes.fromhex("531a2d6f46cb9b911a17a3e50dddcb1b00"))
    assert (len(text), zlib.crc32(text.encode())) == (1136, 2083765759)


@in_every_encoding
def test_any_label_and_number_is_stored_served_and_found(opened):
    store = opened()
    sweep_ids = ["Δ1", "é1", "😀", "\\N", "?1"]
    reports = [REPORT.model_copy(update={"sweep_id": each}).with_notices([Notice("spur", each)]) for each in sweep_ids]
    noise = "".join(f"{number**7:x}" for number in range(5000))
    reports += [
        REPORT.model_copy(update={"sensor_id": "a\0b", "sweep_id": "\0", "site": "Ω\0", "error": "\0"}),
        REPORT.model_copy(update={"sensor_id": noise, "sweep_id": noise, "site": noise}),
        with_target(multipath_of=10**40, object_id=-(10**40), range_m=5e-324, snr_db=1.7e308, z_m=-0.0),
    ]
    published = [Published(f"{number}-0", each, f"{10**19}-{number}") for number, each in enumerate(reports)]
    assert (added(store, *published), added(store, *published)) == (reports, [])
    assert [text for _, text in store.select("reports", ReportQuery())[0]] == [r.model_dump_json() for r in reports]
    served = [text for _, text in store.select("detections", ReportQuery())[0]]
    assert served == [text for each in reports for text in detections_of(each)]
    assert [each.report for each in store.stored_after(0) if each.delay_s == 0] == reports
    assert store.last_entry() == "7-0"

    added(store, *(Published(f"100-{number}", MASTS[1].report(0, [])) for number in range(1100)))
    summarise(store)
    assert [ids(store, sweep_id=each) for each in sweep_ids] == [[1], [2], [3], [4], [5]]
    assert ids(store, sensor_id="a\0b") == ids(store, site="Ω\0") == [6]
    assert ids(store, "detections", multipath=True) == [len(served)]


def test_a_report_without_json_is_left_out_and_stops_no_other(opened, caplog):
    late = REPORT.time.replace(year=9999, month=6, day=1) + timedelta(days=1)
    unfit = [REPORT.model_copy(update={"time": late}), with_target(time=late)]
    unfit.append(REPORT.model_copy(update={"sweep_id": "\ud800"}))
    published = [Published(f"{number}-0", each) for number, each in enumerate([REPORT, *unfit])]
    assert added(store := opened(), *published) == [REPORT]
    assert (store.last_entry(), caplog.text.count("is no report that can be served")) == ("3-0", 3)
    assert Report(**json.loads(store.select("reports", ReportQuery())[0][0][1])) == REPORT


@in_every_encoding
def test_a_description_may_have_any_characters(opened, server_url):
    sensors = Sensors(Broker.at(server_url), opened().database, 1)
    radio = small().radio.changed(rx_groups=["Δ", "Δ", "é", "é"])
    sensors.register("lab", radio)
    sensors.mirror()
    assert sensors.all() == {"lab": radio}
