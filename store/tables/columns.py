"""Column types, and the names that constraints get."""

from typing import Any

from sqlalchemy import BigInteger, Integer, Text
from sqlmodel import SQLModel

SQLModel.metadata.naming_convention = {
    "pk": "pk_%(table_name)s",
    "fk": "fk_%(table_name)s_%(column_0_name)s",
    "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    "uq": "uq_%(table_name)s_%(column_0_N_name)s",
}

# Compared byte by byte, so both databases sort alike whatever the locale.
KEY: Any = Text().with_variant(Text(collation="C"), "postgresql")
# SQLite's INTEGER has 64 bits, and only that spelling makes a primary key the row id.
NUMBER: Any = BigInteger().with_variant(Integer(), "sqlite")
