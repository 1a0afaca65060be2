"""Chooses the gateway's database."""

from echosift.extras import require_extra
from echosift.runtime.settings import Settings
from echosift_gateway.store.database import Database
from echosift_gateway.store.sqlite import Sqlite

SQLITE_FILE = "reports.sqlite3"


def open_database(settings: Settings) -> Database:
    """Create it, or bring it up to this release's version."""
    if settings.database_url is None:
        return Sqlite(settings.data_dir / SQLITE_FILE, sync=settings.sync)
    require_extra("postgres", "ECHOSIFT_DATABASE_URL")
    from echosift_gateway.store.postgres import Postgres

    return Postgres(settings.database_url.get_secret_value(), sync=settings.sync)
