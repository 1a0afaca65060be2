"""OpenISAC's sensing messages. The layouts are those of its scripts/sensing_runtime_protocol.py."""

import struct
from dataclasses import dataclass

import numpy as np

from echosift.arrays import Complex
from echosift.errors import InputError
from echosift.schemas.radio import Radio

REQUEST_PARAMETERS = struct.pack("!4s4si", b"REQ ", b"PARM", 0)
RAW_OUTPUT_COMMANDS = struct.pack("!4s4si", b"CMD ", b"MTI ", 0), struct.pack("!4s4si", b"CMD ", b"SKIP", 1)

_AGGREGATE = struct.Struct("!4sIIIQ")  # magic, channels, bytes a channel, channel mask, index of the first symbol
_COMPACT = struct.Struct("!4sIIQ")  # magic, mask hash, samples, index of the first symbol
_DENSE, _COMPACT_RAW, _RANGE_DOPPLER = range(3)
_CLUTTER_FILTER, _BISTATIC = 1 << 3, 1 << 4
_TOLERANCE = 0.01


@dataclass(frozen=True)
class Parameters:
    """The backend's answer to a PARM request. `geometry` has the radio keys that newer versions announce."""

    flags: int
    frame_format: int
    wire_shape: tuple[int, int]  # symbols, subcarriers
    active_shape: tuple[int, int]
    half_precision: bool
    geometry: dict[str, float]

    def problem(self) -> str | None:
        """Why these frames cannot be used."""
        if self.flags & _BISTATIC:
            return "the stream is bistatic, and echosift is monostatic"
        if self.frame_format == _RANGE_DOPPLER:
            return "the backend sends range-Doppler maps (frame format 2): make it skip its FFT, or give --configure"
        if self.frame_format not in (_DENSE, _COMPACT_RAW):
            return f"frame format {self.frame_format} is not a regular grid of symbols and subcarriers"
        return None

    def warnings(self, radio: Radio) -> list[str]:
        found = [
            f"{key} is {getattr(radio, key):g} in the radio file, but {value:g} by the backend's account"
            for key, value in self.geometry.items()
            if abs(getattr(radio, key) / value - 1) > _TOLERANCE
        ]
        if self.flags & _CLUTTER_FILTER:
            found.append(
                "the backend's clutter filter (MTI) is on, and hides slow movers: turn it off, or give --configure"
            )
        return found


@dataclass(frozen=True)
class Frame:
    """`samples` has axes (antenna, symbol, subcarrier). A channel that the mask skips is zero, to keep the spacing."""

    samples: Complex
    first_symbol: int | None


def parse_parameters(message: bytes) -> Parameters | None:
    """None for any other control message. Later versions append words, so the length tells what is there."""
    if not message.startswith(b"CTRLPARM") or len(message) < 8 + 4 * 11:
        return None
    words = struct.unpack_from(f"!{len(message) // 4 - 2}I", message, 8)
    geometry = {}
    if len(words) >= 24 and words[18] and words[20]:
        rate, size, prefix, symbol_stride, subcarrier_stride = 100.0 * words[18], *words[20:24]
        geometry = {
            "carrier_hz": 100.0 * words[17],
            "subcarrier_spacing_hz": subcarrier_stride * rate / size,
            "symbol_interval_s": symbol_stride * (size + prefix) / rate,
        }
    half_precision = len(words) >= 14 and words[11] == 1
    known = {key: value for key, value in geometry.items() if value}
    return Parameters(words[1], words[2], (words[3], words[4]), (words[5], words[6]), half_precision, known)


def parse_frame(message: bytes, parameters: Parameters) -> Frame:
    """An aggregate of channels, or the bare block of a backend with one."""
    if not message.startswith(b"ASG1") or len(message) < _AGGREGATE.size:
        return Frame(_block(message, parameters)[None], None)
    _, count, size, mask, first_symbol = _AGGREGATE.unpack_from(message)
    if not 0 < count <= 32 or len(message) != _AGGREGATE.size + count * size:
        raise InputError(f"a frame has {len(message)} bytes, but announces {count} channels of {size}")
    channels = [bit for bit in range(32) if mask >> bit & 1]
    if len(channels) != count:
        channels = list(range(count))
    blocks = [_block(message[_AGGREGATE.size + index * size :][:size], parameters) for index in range(count)]
    samples = np.zeros((channels[-1] - channels[0] + 1, *blocks[0].shape), np.complex64)
    samples[np.subtract(channels, channels[0])] = blocks
    return Frame(samples, first_symbol)


def _block(data: bytes, parameters: Parameters) -> Complex:
    (rows, columns), (active_rows, active_columns) = parameters.wire_shape, parameters.active_shape
    if parameters.frame_format == _COMPACT_RAW and data.startswith(b"CSM1"):
        data, rows, columns = data[_COMPACT.size :], active_rows, active_columns
    part = np.dtype("<f2" if parameters.half_precision else "<f4")
    if not data or len(data) != 2 * rows * columns * part.itemsize:
        raise InputError(f"a channel has {len(data)} bytes, which is not the announced {rows} × {columns} samples")
    samples = np.frombuffer(data, part).astype(np.float32).view(np.complex64).reshape(rows, columns)
    return samples[:active_rows, :active_columns]
