"""Alembic's entry point. `store.db.schema` hands it a connection that is inside a transaction."""

from alembic import context
from sqlmodel import SQLModel

from store.db.schema import own_schema

connection = context.config.attributes["connection"]
context.configure(
    connection=connection,
    target_metadata=SQLModel.metadata,
    version_table_schema=own_schema(connection),
)
context.run_migrations()
