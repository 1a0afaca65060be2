"""From an Intel 5300's log, as the Linux 802.11n CSI Tool writes it, to one JSON report a line."""

import argparse
from datetime import UTC, datetime, timedelta
from pathlib import Path

import csiread
import numpy as np
from numpy.typing import NDArray

import echosift

PACKETS = 128  # of a sweep
LONGEST_PAUSE = 32  # in packet intervals; no sweep spans a longer one
WIDE = 0x800  # the rate's flag for a 40 MHz channel


def read_log(path: Path) -> tuple[NDArray[np.complex64], NDArray[np.float64], list[int]]:
    """The first stream's estimates (antenna, subcarrier, packet), the packets' times and the subcarriers' indices."""
    log = csiread.Intel(str(path), nrxnum=3, ntxnum=3, if_report=False)
    log.read()
    if log.count < PACKETS:
        raise echosift.InputError(f"it has {log.count} channel estimates, and a sweep needs {PACKETS}")
    # Packets of another width or number of streams see another channel, so only the commonest kind is kept.
    kinds = np.stack([log.rate & WIDE, log.Nrx, log.Ntx], axis=1)
    distinct, counts = np.unique(kinds, axis=0, return_counts=True)
    kind = distinct[counts.argmax()]
    kept = np.flatnonzero((kinds == kind).all(axis=1))
    # The card counts microseconds in 32 bits, and differences of that type pass over the wrap.
    steps = np.diff(log.timestamp_low[kept].astype(np.uint32))
    rising = np.r_[True, steps > 0]
    times = np.r_[0, steps.cumsum(dtype=np.int64)][rising] * 1e-6
    estimates = log.csi[kept[rising], :, :, 0].T.astype(np.complex64)
    indices = csiread.scidx(40, 4) if kind[0] else csiread.scidx(20, 2)
    return estimates[estimates.any(axis=(1, 2))], times, indices.tolist()


def sweeps_of(times: NDArray[np.float64]) -> NDArray[np.int64]:
    """Packet numbers (sweep, symbol)."""
    steps = np.diff(times)
    usual = np.median(steps) if len(steps) else 0
    pauses = np.flatnonzero(steps > LONGEST_PAUSE * usual) + 1
    runs = np.split(np.arange(len(times)), pauses)
    sweeps = np.concatenate([run[: len(run) - len(run) % PACKETS] for run in runs]).reshape(-1, PACKETS)
    if not len(sweeps):
        raise echosift.InputError(f"it has no {PACKETS} packets of one kind without a pause")
    return sweeps


def report_on(log: Path, carrier_hz: float, folder: Path | None) -> None:
    estimates, times, indices = read_log(log)
    sweeps = sweeps_of(times)
    echo = estimates[..., sweeps].transpose(2, 0, 1, 3)
    radio = echosift.load_radio(
        {
            "carrier_hz": carrier_hz,
            "subcarrier_spacing_hz": 312.5e3,
            "subcarrier_indices": indices,
            "symbol_interval_s": float(np.median(np.diff(times))),
            "clock": "free",
            "rx_groups": list(range(len(estimates))),  # the antennas' phases are not calibrated
            "axes": ["sweep", "antenna", "subcarrier", "symbol"],
            "processing": {"speed_interval_mps": [0, 2], "object_size_m": 10},
        }
    )
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        np.savez(folder / "echo.npz", echo=echo, symbol_times=times[sweeps])
        (folder / "radio.json").write_text(radio.model_dump_json(exclude_unset=True))
    for index, (cube, own) in enumerate(zip(echo, times[sweeps], strict=True)):
        start = datetime.fromtimestamp(0, UTC) + timedelta(seconds=own[0])
        (report,) = echosift.detect(cube[None], radio, symbol_times=own, start_time=start)
        print(report.model_copy(update={"sweep_id": str(index)}).model_dump_json(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path)
    parser.add_argument("carrier_hz", type=float, help="the channel's centre, which the log does not hold")
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="also write echo.npz and radio.json there")
    arguments = parser.parse_args()
    try:
        report_on(arguments.log, arguments.carrier_hz, arguments.save)
    except (echosift.InputError, OSError) as error:
        parser.exit(2, f"error: {arguments.log}: {error}\n")
