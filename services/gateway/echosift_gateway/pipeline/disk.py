"""The gateway's disk: whether it has room, and how long that will last."""

import shutil
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, Field

from echosift.runtime.settings import Settings
from echosift_gateway.store.opening import SQLITE_FILE

_DAY_S = 86_400
_REMEMBERED = 600  # measurements of the store, about a second apart
_SOON_DAYS = 7


class DiskStatus(BaseModel):
    """How much room is left for reports."""

    free_bytes: int | None = Field(
        description="The room until sweeps are refused. Null if the database is on another machine."
    )
    stored_bytes: int = Field(description="The size of the stored reports.")
    growth_bytes_per_day: float = Field(description="How fast they have grown over the last ten minutes.")
    lasts_s: float | None = Field(
        description="How long the room lasts at that rate. Null if it is not filling, or if a retention limit sets "
        "in first."
    )


class Disk:
    """One thread may note the store's size while others read."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._sizes: deque[tuple[float, int]] = deque(maxlen=_REMEMBERED)
        self._database_dir = None if settings.database_url else settings.data_dir

    def note(self, stored_bytes: int) -> None:
        self._sizes.append((time.monotonic(), stored_bytes))

    @property
    def fault(self) -> str | None:
        for folder in (self._database_dir, self._settings.spool_dir):
            if folder and folder.is_dir() and self._free_bytes(folder) < 0:
                return (
                    f"the disk is full: {folder} has less than ECHOSIFT_MIN_FREE_BYTES free, which is "
                    f"{self._settings.min_free_bytes}. Free some, or set a retention for the reports"
                )
        return None

    @property
    def warning(self) -> str | None:
        lasts_s = self.status().lasts_s
        if lasts_s is None or lasts_s > _SOON_DAYS * _DAY_S:
            return None
        return (
            f"the disk will be full in under {_SOON_DAYS} days, and sweeps are then refused: make room, or set "
            "ECHOSIFT_KEEP_REPORTS_S or ECHOSIFT_DATABASE_BYTES"
        )

    def status(self) -> DiskStatus:
        sizes = self._sizes.copy() or deque([(0.0, 0)])
        first_s, first_bytes = sizes[0]
        last_s, stored_bytes = sizes[-1]
        bytes_per_s = max(stored_bytes - first_bytes, 0) / max(last_s - first_s, 1)
        free_bytes = max(self._free_bytes(self._database_dir), 0) if self._database_dir else None
        lasts_s = None
        if (
            free_bytes is not None
            and bytes_per_s
            and not self._is_retained_within(stored_bytes + free_bytes, bytes_per_s)
        ):
            lasts_s = free_bytes / bytes_per_s
        return DiskStatus(
            free_bytes=free_bytes, stored_bytes=stored_bytes, growth_bytes_per_day=bytes_per_s * _DAY_S, lasts_s=lasts_s
        )

    def _is_retained_within(self, room_bytes: int, bytes_per_s: float) -> bool:
        most_bytes = self._settings.database_bytes
        keep_s = self._settings.keep_reports_s
        return bool(most_bytes and most_bytes <= room_bytes) or bool(keep_s and keep_s * bytes_per_s <= room_bytes)

    def _free_bytes(self, folder: Path) -> int:
        return shutil.disk_usage(folder).free + self._reusable_bytes(folder) - self._settings.min_free_bytes

    def _reusable_bytes(self, folder: Path) -> int:
        """SQLite keeps the room of deleted reports in its files, and fills that before it takes more of the disk."""
        if not (self._database_dir and self._sizes):
            return 0
        _, stored_bytes = self._sizes[-1]
        with suppress(FileNotFoundError):
            files = [(self._database_dir / f"{SQLITE_FILE}{ending}").stat() for ending in ("", "-wal")]
            return max(sum(file.st_size for file in files if file.st_dev == folder.stat().st_dev) - stored_bytes, 0)
        return 0
