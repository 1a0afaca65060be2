import csv
import io

from echosift.files.target_table import TargetTable
from support.links import report_of
from support.masts import DRONES, MASTS, with_reflection

RELEASED = (
    "sensor_id,sweep_id,time,angle_deg,range_m,radial_velocity_mps,angle_std_deg,range_std_m,radial_velocity_std_mps,"
    "x_m,y_m,snr_db,object_id,glr,beam_index,"
)


def test_the_released_columns_keep_their_places_and_the_sites_follow():
    table = TargetTable(file := io.StringIO())
    table(with_reflection(MASTS[1].report(0, DRONES[:1]), (1.5, 2.5, 3.5)))
    table(report_of([(0.0, 5.0, 1.0)], clock="free"))
    assert file.getvalue().startswith(RELEASED)
    names = "site", "site_x_m", "site_y_m", "site_z_m", "z_m", "multipath_of"
    assert [[row[name] for name in names] for row in csv.DictReader(file.getvalue().splitlines())] == [
        ["park", "-50.0", "10.0", "60.0", "25.0", ""],
        ["park", "1.5", "2.5", "3.5", "25.0", "0"],
        [""] * 6,
    ]
