"""The same store on SQLite and on PostgreSQL."""

import secrets
from contextlib import ExitStack, closing
from pathlib import Path

import psycopg
import pytest

from echosift_gateway.store.postgres import Postgres
from echosift_gateway.store.queries import DetectionQuery
from echosift_gateway.store.reports import Store
from echosift_gateway.store.sqlite import Sqlite

on_postgres = pytest.mark.parametrize("place", ["postgres"], indirect=True)
on_sqlite = pytest.mark.parametrize("place", ["sqlite"], indirect=True)
in_every_encoding = pytest.mark.parametrize("place", ["sqlite", "postgres", "SQL_ASCII", "LATIN1"], indirect=True)


@pytest.fixture(params=["sqlite", "postgres"])
def place(request, tmp_path):
    """A file, or the URL of an empty database. Any other parameter is that database's encoding."""
    if request.param == "sqlite":
        return tmp_path / "db"
    server = request.getfixturevalue("postgres")
    if request.param == "postgres":
        return server.new_database()
    name = "d" + secrets.token_hex(6)
    with psycopg.connect(f"{server.url}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} ENCODING '{request.param}' TEMPLATE template0")
    return f"{server.url}/{name}"


@pytest.fixture
def opened(place):
    """Each call opens the same database anew, as a gateway does."""
    kind = Sqlite if isinstance(place, Path) else Postgres
    with ExitStack() as stores:
        yield lambda **options: Store(stores.enter_context(closing(kind(place, **options))))


def added(store, *published):
    return [each.report for each in store.add_reports(published)]


def ids(store, table="reports", **query):
    return [row_id for row_id, _ in store.select(table, DetectionQuery(**query))[0]]


def summarise(store):
    while store.summarise():
        pass
