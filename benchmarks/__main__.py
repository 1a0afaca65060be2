"""Usage: ./run bench [PART ...].

Without a part, all but the long ones: `compose`, `ghosts`, `outdoors`, `faults` and `soak`.
Some rows of `pace` alone: ./run bench pace:traffic,storm
"""

import argparse
import os
import platform
import re
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

PARTS = (
    "pace",
    "chain",
    "load",
    "grids",
    "panel",
    "samples",
    "scaling",
    "services",
    "shards",
    "store",
    "textbook",
    "tracking",
    "alerts",
    "compose",
    "ghosts",
    "outdoors",
    "faults",
    "soak",
)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    software = f"{platform.system()}, Python {platform.python_version()}, NumPy {version('numpy')}"
    return f"{named[1] if named else platform.processor()}, {os.cpu_count()} cores; {software}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parts = parser.parse_args().parts or PARTS[:-5]
    if unknown := {re.sub("^pace:.*", "pace", part) for part in parts} - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print(hardware())
    for part in parts:
        print(f"\n== {part}", flush=True)
        name, *rows = re.split("[:,]", part)
        import_module(f"benchmarks.{name}").main(*rows)


if __name__ == "__main__":
    main()
