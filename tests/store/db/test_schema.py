import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlmodel import SQLModel


@pytest.fixture
def writer(install, backend):
    with install(**backend()).database.engines.writer.connect() as connection:
        yield connection


def test_the_migrations_build_the_tables_that_the_models_describe(writer):
    def has_a_model(name, kind, _parents):
        return not (kind == "table" and name.startswith("search_index"))

    context = MigrationContext.configure(writer, opts={"include_name": has_a_model})
    assert compare_metadata(context, SQLModel.metadata) == []


def test_a_commit_waits_for_the_disk(writer):
    expected = {
        "sqlite": {"PRAGMA journal_mode": "wal", "PRAGMA synchronous": 2},
        "postgresql": {"SHOW synchronous_commit": "on"},
    }[writer.dialect.name]
    assert {query: writer.exec_driver_sql(query).scalar() for query in expected} == expected
