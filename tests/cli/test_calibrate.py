import numpy as np
import pytest

import echosift
from echosift.dsp.calibrate import calibrate
from echosift.files.descriptions import write_description
from echosift.files.layout import StoredSweep, arrange
from support.command import assert_refused, echosift_command
from support.scenes import small, values
from support.waiting import reports_of

FAULTS = {"channel_gain_db": 2, "channel_phase_deg": 90, "range_offset_m": 1.7}
REFLECTOR = {"angle_deg": 14.0, "range_m": 9.0, "amplitude": 30}
LEAKAGE = {"angle_deg": 0.0, "range_m": 0.0, "amplitude": 3000}


def scene(radio=None, scatterers=(REFLECTOR,), **changes):
    keys = {"antenna_count": 8, "subcarrier_count": 48, "snr_db": 10, "impairments": FAULTS, "scatterers": scatterers}
    return echosift.Simulator(small(radio, **keys | changes))


def measured(simulator, *place):
    return calibrate([arrange(StoredSweep(simulator.sweep().echo), simulator.radio)], *place).calibration


def test_one_command_makes_the_file_that_detect_and_the_services_use(tmp_path, up, sensor):
    simulator = scene()
    sweep = simulator.sweep(1)
    np.save(tmp_path / "reflector.npy", simulator.sweep().echo)
    write_description(simulator.radio, tmp_path / "radio.toml")
    command = "calibrate", tmp_path / "reflector.npy", "--radio", tmp_path / "radio.toml", "--range", 9, "--angle", 14
    line = echosift_command(*command).stdout.splitlines()[-1]
    assert line == 'calibration = "calibration.toml"'
    (tmp_path / "radio.toml").write_text(f"{line}\n{(tmp_path / 'radio.toml').read_text()}")

    (report,) = echosift.detect(sweep.echo, tmp_path / "radio.toml")
    np.testing.assert_allclose(values(report.targets), values(sweep.truth), atol=0.03)
    assert not report.warnings
    up.client.register(sensor, tmp_path / "radio.toml")
    up.client.send(sensor, sweep.echo)
    assert np.array_equal(values(reports_of(up.client, sensor, 1)[0].targets), values(report.targets))

    assert_refused(echosift_command(*command), "--force")
    (tmp_path / "calibration.toml").unlink()
    with pytest.raises(echosift.InputError, match="echosift calibrate"):
        echosift.load_radio(tmp_path / "radio.toml")


def test_the_gateway_reads_no_file_that_a_request_names(up):
    response = up.http.put("/v1/sensors/paths", json=small().radio.model_dump(mode="json") | {"calibration": "x.toml"})
    assert response.status_code == 422
    assert "only a radio file" in response.text


@pytest.mark.parametrize("offset_m", [-2.3, 0.0, 6.9])
def test_the_offset_comes_from_the_leakage_or_from_a_reflector_beside_it(offset_m):
    simulator = scene(
        {"beam_angles_deg": None}, [LEAKAGE, REFLECTOR], impairments=FAULTS | {"range_offset_m": offset_m}
    )
    from_leakage, from_reflector = measured(simulator, 0, None, None), measured(simulator, 9, 14, None)
    assert (from_leakage.range_offset_m, from_reflector.range_offset_m) == pytest.approx((offset_m,) * 2, abs=0.01)
    assert (from_leakage.antenna_count, from_reflector.antenna_count) == (None, 8)


def test_a_stronger_echo_elsewhere_is_kept_out_by_the_largest_offset():
    simulator = scene(scatterers=[REFLECTOR, REFLECTOR | {"range_m": 2.0, "amplitude": 200}])
    assert measured(simulator, 9, 14, 3).range_offset_m == pytest.approx(1.7, abs=0.01)


def test_a_capture_without_a_reflector_is_refused():
    with pytest.raises(echosift.InputError, match="no static echo"):
        measured(scene(scatterers=[], clutter={}, movers=[]), 9, 14, None)
