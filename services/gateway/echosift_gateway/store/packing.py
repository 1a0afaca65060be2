"""JSON as it is stored: deflated, against a dictionary of what most reports say, or most alerts and tracks."""

import zlib

from pydantic_core import from_json, to_json

_PLACE = (
    '{"angle_deg":-1,"range_m":1,"radial_velocity_mps":-1,"angle_std_deg":0.0,"range_std_m":0.00'
    ',"radial_velocity_std_mps":0.00,"x_m":1,"y_m":-1,"x_std_m":0.0,"y_std_m":0.0,"xy_correlation":-0.'
    ',"elevation_deg":null,"elevation_std_deg":null,"z_m":null,"z_std_m":null,"site_m":[1,0.0],"snr_db":2'
    ',"time":"2026-01-01T00:00:00.000000Z","object_id":0'
)
# Stored reports cannot be read without these very bytes. They count from the end, so new keys may go in front.
_DICTIONARY = (
    ',"objects":[],"rotors":[],"tilt_deg":0.0,"survey":null,"origin_deg":null}'
    ',"range_extent_m":0.0,"cross_extent_m":0.0,"spectrum":{"centre_mps":-1,"cell_mps":0.,"cell_count":128,"levels":"'
    '"}}],"rotors":[],"warnings":[],"object_size_m":null,"site":null'
    f'"method":"paper","targets":[{_PLACE},"glr":1,"beam_index":0,"multipath_of":null}}],"objects":[{_PLACE}'
    ',"target_count":1}],"warnings":["'
    '{"schema_version":1,"sensor_id":"","sweep_id":"","time":"1970-01-01T00:00:00.000000Z","method":"coherent"'
    ',"targets":[],"objects":[],"warnings":[],"warning_codes":[],"error":null,"transmitter_m":null'
    ',"range_is_excess":false,"left_out_share":0.0,"slowest_speed_mps":0.0,"site":null'
    ',"position_m":[0.0,0.0,0.0],"heading_deg":0.0,"tilt_deg":0.0}'
).encode()
_TRACKED_DICTIONARY = (
    b'{"alert_id":"-enter","zone":"","event":"leave","cause":"crossed","merged_into":null,"has_height":true}'
    b'{"site":"","track_id":1,"status":"confirmed","time":"2027-01-01T00:00:00.000000Z","site_m":[-1'
    b'],"site_velocity_mps":[-0.0],"latitude_deg":null,"longitude_deg":null,"sensor_ids":["","'
    b'"],"covariance":[[0.0,-0.00],[0.0,-0.00]],"update_count":1,"trail":[],"kind":"unknown","kind":"drone"'
    b',"kind_confidence":0.0,"kind_features":{"sweep_count":24,"speed_mps":1,"radial_speed_mps":1,"extent_m":0.0'
    b',"rotor_db":-60.0,"parts_db":-60.0,"parts_mps":0.0,"hover_share":0.0},"kind_features":null,"spectrum":null}'
)
_NO_HEADER = -zlib.MAX_WBITS


def pack(text: str, dictionary: bytes = _DICTIONARY) -> bytes:
    packer = zlib.compressobj(wbits=_NO_HEADER, zdict=dictionary)
    return packer.compress(text.encode()) + packer.flush()


def unpack(packed: bytes, dictionary: bytes = _DICTIONARY) -> str:
    return zlib.decompressobj(wbits=_NO_HEADER, zdict=dictionary).decompress(packed).decode()


def pack_tracked(text: str) -> bytes:
    return pack(text, _TRACKED_DICTIONARY)


def unpack_tracked(packed: bytes) -> str:
    return unpack(packed, _TRACKED_DICTIONARY)


def report_text(plain: str, packed: bytes | None) -> str:
    """From a row's two columns. Earlier releases wrote `plain`."""
    return plain if packed is None else unpack(packed)


def detection_texts(report_json: str, targets: list[int]) -> list[str]:
    """Those targets with their report's labels. No model reads them, so a later schema changes nothing stored."""
    report = from_json(report_json)
    labels = {key: report[key] for key in ("sensor_id", "sweep_id", "site")}
    return [to_json(report["targets"][index] | labels).decode() for index in targets]
