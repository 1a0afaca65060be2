"""Ten minutes of steady load with small retention limits, to show that memory and disk level off."""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from pathlib import Path

from benchmarks.common import MB, paper_sweeps, running

_MINUTES, _RATE_HZ = 10, 5
_LIMITS = {"database_bytes": 2**21, "stream_reports": 500, "remember_ids_s": 60}


def size(folder: Path, pattern: str) -> float:
    total = 0
    for path in folder.glob(pattern):
        with suppress(FileNotFoundError):
            total += path.stat().st_size
    return total / MB


def main() -> None:
    count = _MINUTES * 60 * _RATE_HZ
    with running(spool=True, **_LIMITS) as (client, processes, folder), ThreadPoolExecutor(1) as pool:
        events = client.follow()
        seen = pool.submit(lambda: Counter(report.sweep_id for report in islice(events, count) if not report.error))
        print("minute", *(f"{name}_mb" for name in processes), "sqlite_mb", "highest_queue_mb")
        started, highest_queue = time.monotonic(), 0.0
        for number in range(1, count + 1):
            client.send("bench", paper_sweeps()[number % 8], sweep_id=number)
            highest_queue = max(highest_queue, size(folder, "valkey/*/*"))
            if number % (60 * _RATE_HZ) == 0:
                memory = (f"{each.memory_info().rss / MB:.0f}" for each in processes.values())
                print(
                    number // (60 * _RATE_HZ),
                    *memory,
                    f"{size(folder, 'reports.*'):.1f}",
                    f"{highest_queue:.0f}",
                    flush=True,
                )
                highest_queue = 0
            time.sleep(max(started + number / _RATE_HZ - time.monotonic(), 0))
        reports = seen.result(timeout=60)
    print(f"{count} sweeps accepted, {len(reports)} reported, {reports.total() - len(reports)} twice")
