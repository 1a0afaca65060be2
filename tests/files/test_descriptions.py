import json
import tracemalloc

import pytest
from pydantic import ValidationError

from echosift import InputError, Radio, load_radio, load_scenario
from echosift.files.descriptions import built_in_scenarios, write_description

KEYS = {"carrier_hz": 60e9, "subcarrier_spacing_hz": 10e6, "symbol_interval_s": 2e-4}
TOML = "# 200 µs\ncarrier_hz = 60e9\nsubcarrier_spacing_hz = 10_000_000\nsymbol_interval_s = '2e-4'\n"


@pytest.mark.parametrize("text", [TOML, json.dumps(KEYS | {"carrier_hz": "60e9"}, indent=1)])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_radio_file_reads_the_same_however_it_was_saved(tmp_path, text, encoding, line_end):
    path = tmp_path / "radio.txt"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_radio(path) == Radio(**KEYS)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"carier_hz": 1}, "unknown key 'carier_hz'.*'carrier_hz'"),
        ({"pfa": 0.1}, "'pfa' belongs under 'processing'"),
        ({"processing": {"pfaa": 0.1}}, "processing: unknown key 'pfaa'.*'pfa'"),
        ({"carrier_hz": -1}, "carrier_hz.*greater than 0"),
        ({"carrier_hz": "60 GHz"}, "carrier_hz.*number.*60 GHz"),
        ({"carrier_hz": float("nan")}, "carrier_hz.*finite"),
        ({"carrier_hz": 60}, "carrier_hz = 60 looks like a unit slip"),
        ({"subcarrier_spacing_hz": 120}, "subcarrier_spacing_hz.*unit slip"),
        ({"symbol_interval_s": 71.4}, "symbol_interval_s.*unit slip"),
        ({"rx_spacing_m": 2.5}, "rx_spacing_m.*unit slip"),
        ({"antenna_time_offsets_s": [0, 36]}, "antenna_time_offsets_s.*unit slip"),
        ({"tx_elements": True}, "tx_elements.*not true or false"),
        ({"beam_angles_deg": [0, 120]}, r"beam_angles_deg\.1"),
        ({"axes": ["iq", "symbol", "iq"]}, "axes.*twice"),
        ({"axes": ["delay", "subcarrier", "symbol"]}, "axes.*both"),
        ({"format_version": 2}, "format_version"),
    ],
)
def test_a_bad_key_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        load_radio(KEYS | changes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "carrier_hz: is required"),
        ("carrier_hz = 6,0e9", "not valid TOML.*line 1"),
        ('{"carrier_hz": 1e9, "carrier_hz": 2e9}', "appears twice"),
        ("subcarrier_order = “fft”", "typographic quotes"),
        ("abcd\0\1", "not a text file"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, content, message):
    path = tmp_path / "radio.toml"
    path.write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=f"radio.toml.*{message}"):
        load_radio(path)


@pytest.mark.parametrize("name", built_in_scenarios())
@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_a_saved_scenario_reads_back(tmp_path, name, suffix):
    path = tmp_path / f"scene{suffix}"
    write_description(load_scenario(name), path)
    assert load_scenario(path) == load_scenario(name)


def test_an_empty_calibration_file_is_not_taken_for_no_errors(tmp_path):
    (tmp_path / "calibration.toml").touch()
    with pytest.raises(InputError, match="is empty"):
        load_radio(KEYS | {"calibration": tmp_path / "calibration.toml"})


def test_every_choice_takes_any_case():
    def scenario(spell):
        radio = {"clock": spell("free"), "axes": [spell("antenna"), spell("delay"), spell("symbol")]}
        radio |= {"rx_panel": {"rows": 2, "columns": 2, "order": [spell("column"), spell("row")]}, "site": "North"}
        radio |= {"processing": {"method": spell("coherent")}, "antenna_order": spell("descending")}
        mover = {"angle_deg": 0, "range_m": 5, "radial_velocity_mps": 1, "fluctuation": spell("dwell")}
        sizes = {"antenna_count": 4, "subcarrier_count": 8, "symbol_count": 8}
        return load_scenario({"radio": KEYS | radio, "modulation": spell("16qam"), "movers": [mover], **sizes})

    assert scenario(str.upper) == scenario(str.title) == scenario(str)
    assert scenario(str).radio.site == "North"
    assert load_scenario("Paper").changed(modulation="64-QAM").modulation == "64qam"


LISTS = "axes", "null_subcarriers", "beam_angles_deg", "symbol_times_s", "subcarrier_indices", "rx_positions_m"


@pytest.mark.parametrize(
    "wrap",
    [
        *(lambda items, key=key: {key: items} for key in (*LISTS, "rx_groups", "antenna_time_offsets_s", "position_m")),
        lambda items: {"calibration": {"channel_gain_db": items}},
        lambda items: {"rx_panel": {"rows": 2, "columns": 2, "order": items}},
        lambda items: {"nr": {"numerology": 1, "resource_blocks": 1, "symbols": items}},
        lambda items: dict.fromkeys(map(str, range(len(items)))),
    ],
)
def test_a_long_list_of_bad_values_is_one_small_error(wrap):
    keys = KEYS | wrap([[]] * 200_000)
    tracemalloc.start()
    with pytest.raises(ValidationError) as caught:
        Radio.model_validate(keys)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert caught.value.error_count() <= 3
    assert peak < 10**6
