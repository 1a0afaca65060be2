"""The services' settings. Each is also an environment variable: `port` is ECHOSIFT_PORT."""

import os
import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from echosift.errors import InputError
from echosift.schemas.base import explain

ENV_PREFIX = "ECHOSIFT_"
MIB = 2**20
_LARGEST_BODY = 500 * MIB  # Redis takes no string over 512 MiB
# Its origin goes into the page's Content-Security-Policy, which takes no other kind of host.
_TILE_URL = re.compile(r"(?P<origin>https?://[A-Za-z0-9.-]+(:[0-9]{1,5})?)/[!-~]*")
DEFAULT_PORTS = {
    "gateway": 8000,
    "filter_scan": 8001,
    "estimator": 8002,
    "detector": 8003,
    "simulator": 8004,
    "tracker": 8005,
}


class Settings(BaseSettings):
    """Each setting of the services is an environment variable. An empty one counts as absent. ECHOSIFT_SECRETS_DIR
    may name a folder of files, such as `echosift_token`, that are read in place of the variables.
    """

    model_config = SettingsConfigDict(env_prefix=ENV_PREFIX, env_ignore_empty=True, frozen=True)

    host: str = Field("127.0.0.1", description="The address to listen on. Any but loopback needs a token.")
    port: int | None = Field(
        None,
        ge=0,
        le=65535,
        description="The port to listen on. Absent: 8000 for the gateway, and 8001 to 8005 for the other services.",
    )
    listen_fd: int | None = Field(
        None, description="Do not set it. `up` uses it to hand a listening socket to a service."
    )
    spool_dir: Path | None = Field(
        None,
        description="A folder that all services share, through which the sweeps' samples travel. Absent: the folder "
        "that Redis has on record, or else Redis's keys.",
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="The least level that is logged."
    )
    data_dir: Path = Field(
        Path("echosift-data"), description="The folder for the SQLite database, and for the embedded server's files."
    )
    redis_url: SecretStr | None = Field(
        None,
        description="Your own Redis 7 or later, or Valkey, by `redis://`, `rediss://` or `unix://`. For a cluster, "
        "list several nodes with commas between them. Absent: `up` runs its own server, and `serve` "
        "uses redis://127.0.0.1:6379.",
    )
    database_url: SecretStr | None = Field(
        None,
        description="A PostgreSQL database, as `postgresql://user:password@host/database`. Absent: SQLite in the "
        "data folder.",
    )
    token: SecretStr | None = Field(
        None,
        description="The secret that callers must send as `Authorization: Bearer ...`. The commands and `Client` "
        "send it too.",
    )

    max_body_bytes: int = Field(
        256 * MIB,
        ge=1024,
        le=_LARGEST_BODY,
        description="The largest upload. It also limits the size that an upload declares, or unpacks to.",
    )
    max_sweep_bytes: int = Field(
        128 * MIB,
        ge=1024,
        description="The largest sweep that the gateway and the stages take, counted by what it costs to process.",
    )
    upload_timeout_s: float = Field(
        20, gt=0, description="For how long an upload may stall. It may take 30 times as long in all."
    )
    max_sensors: int = Field(256, ge=1, description="The most sensors that can be registered, and the most sites.")
    backlog_bytes: int = Field(
        512 * MIB,
        ge=1,
        description="The room for sweeps that wait. A sensor may hold as much as is still free, so one alone gets "
        "half. A sensor that holds nothing gets a sweep in, unless the others fill the room even "
        "without the one that holds most. In a cluster, each sensor has half of this to itself.",
    )
    remember_ids_s: int = Field(
        3600, ge=1, description="For how long a sweep's id is known, so that a repeat is not processed again."
    )
    sync: bool = Field(
        True,
        description="Write to the disk before answering. False is faster, but a power cut then loses about the last "
        "30 s.",
    )
    database_bytes: int | None = Field(
        None,
        ge=MIB,
        description="Past this size the oldest reports are deleted, with the alerts and stored tracks of their "
        "time. On PostgreSQL the size is estimated from the reports' lengths. Absent: no limit.",
    )
    keep_reports_s: float | None = Field(
        None,
        gt=0,
        description="Reports, alerts and stored tracks that are older than this are deleted. Absent: no limit.",
    )
    keep_simulated_s: float | None = Field(
        None,
        gt=0,
        description="The same for the simulator's reports alone, whose sweep ids start with `echosift-sim-`, and "
        "for their alerts and tracks. Absent: no limit, but 3600 under Compose.",
    )
    min_free_bytes: int = Field(
        512 * MIB, ge=0, description="With less free disk than this, sweeps are refused with 507."
    )
    webhook_url: SecretStr | None = Field(
        None,
        description="The gateway posts each new report there. A user and a password in the URL are sent as basic "
        "authentication.",
    )
    webhook_token: SecretStr | None = Field(
        None, description="A bearer token for the webhook, in place of a user and a password."
    )
    webhook_sends: str = Field(
        "reports",
        description="What is posted: any of `reports`, `alerts` and `tracks`, with commas between them. Each kind "
        "has its own queue. A post has one item, whose cursor is in the header `echosift-report-id`, "
        "`echosift-alert-id` or `echosift-track-id`.",
    )
    sapient_url: str | None = Field(
        None, description="The sites' tracks and alerts are sent there as SAPIENT, by `tcp://HOST:PORT`."
    )
    cot_url: str | None = Field(
        None,
        description="The sites' tracks and alerts are sent there as Cursor-on-Target, by `tcp://`, `tls://` or "
        "`udp://`. UDP may be multicast.",
    )
    hang_s: float = Field(
        15,
        gt=0,
        description="`up` replaces a process that neither answers nor uses the processor for this long. Raise it to "
        "hold one in a debugger.",
    )
    step_limit_s: float = Field(
        600,
        ge=1,
        description="A service ends itself if one step takes this long, and a stage first reports an error for that "
        "sweep. `up` also replaces a process that computes for this long without answering, but waits "
        "at least 90 s.",
    )
    stream_reports: int = Field(20_000, ge=1, description="The most reports that the stream `echosift:reports` keeps.")
    stream_bytes: int = Field(
        128 * MIB,
        ge=1,
        description="The most bytes that it keeps. It never takes over a quarter of Redis's `maxmemory`.",
    )

    tile_url: str | None = Field(
        None,
        description="The tile server under the page's map, such as `https://host/{z}/{x}/{y}.png`. The tiles are "
        "Web Mercator, with y counted from the north. Absent: the page makes no outside request.",
    )
    tile_credit: str = Field("", description="The credit that the page shows for those tiles.")
    tile_max_zoom: int = Field(19, ge=0, le=24, description="The highest zoom that the tile server has.")

    gateway_url: str = Field(
        "http://127.0.0.1:8000", description="The gateway to which the simulator and the commands send."
    )
    simulator_url: str | None = Field(None, description="Where the gateway finds the simulator.")
    scenario: str | None = Field(None, description="The scenario that the simulator plays from its start.")

    @property
    def redis_address(self) -> str:
        return self.redis_url.get_secret_value() if self.redis_url else "redis://127.0.0.1:6379"

    @property
    def bearer(self) -> str | None:
        return self.token.get_secret_value() if self.token else None

    @property
    def webhook_items(self) -> list[str]:
        return self.webhook_sends.split(",")

    @field_validator("webhook_sends")
    @classmethod
    def _names_what_can_be_sent(cls, text: str) -> str:
        words = sorted({word.strip().lower() for word in text.split(",")})
        if not set(words) <= {"reports", "alerts", "tracks"}:
            raise ValueError("should be one or more of reports, alerts and tracks, with commas between them")
        return ",".join(words)

    @property
    def tile_origin(self) -> str | None:
        found = _TILE_URL.fullmatch(self.tile_url or "")
        return found["origin"] if found else None

    @field_validator("tile_url")
    @classmethod
    def _is_a_tile_template(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if not _TILE_URL.fullmatch(url) or set(re.findall(r"\{[^}]*\}", url)) != {"{z}", "{x}", "{y}"}:
            raise ValueError("should be like https://tiles.example.org/{z}/{x}/{y}.png, with one host and no password")
        return url

    @field_validator("token", "webhook_token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None and not re.fullmatch(r"[!-~]+", token.get_secret_value()):
            raise ValueError("should be ASCII without spaces")
        return token

    def as_environment(self) -> dict[str, str]:
        """The settings that were set, for a child process."""
        values = {name: getattr(self, name) for name in self.model_fields_set}
        return {
            ENV_PREFIX + name.upper(): value.get_secret_value() if isinstance(value, SecretStr) else str(value)
            for name, value in values.items()
            if value is not None
        }


def load_settings(**overrides: Any) -> Settings:
    try:
        return Settings(_secrets_dir=os.environ.get(f"{ENV_PREFIX}SECRETS_DIR") or None, **overrides)
    except ValidationError as error:
        problems = [
            {**each, "loc": [f"{ENV_PREFIX}{each['loc'][0]}".upper()], "input": None} for each in error.errors()
        ]
        raise InputError(explain(problems)) from None
