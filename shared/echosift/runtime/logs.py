"""One JSON object a line, on standard error."""

import json
import logging
from datetime import UTC, datetime

from echosift.schemas.report import format_time


class JsonFormatter(logging.Formatter):
    def __init__(self, service: str) -> None:
        super().__init__()
        self._service = service

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": format_time(datetime.fromtimestamp(record.created, UTC)),
            "level": record.levelname.lower(),
            "service": self._service,
            "message": record.getMessage(),
        }
        line |= {key: getattr(record, key) for key in ("sensor_id", "sweep_id") if hasattr(record, key)}
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


def configure_logs(service: str, level: str) -> None:
    """Other libraries log only warnings and errors: their request lines carry URLs, which may hold secrets."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter(service))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in ("echosift", f"echosift_{service}"):
        logging.getLogger(name).setLevel(level.upper())
