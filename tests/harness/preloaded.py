"""What every server under test would do as it starts, done once before they are forked."""

import gc

import alembic.ddl  # noqa: F401
import psycopg  # noqa: F401
import sqlalchemy.dialects.sqlite  # noqa: F401
import uvicorn.lifespan.on  # noqa: F401
import uvloop  # noqa: F401
from sqlalchemy.orm import configure_mappers

from server import app, serve, server_commands  # noqa: F401

configure_mappers()
gc.freeze()  # or each child's first collection would copy every page
