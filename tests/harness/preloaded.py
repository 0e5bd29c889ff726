"""What every server under test would do as it starts, done once before they are forked."""

import gc

import alembic.ddl  # noqa: F401
import psycopg  # noqa: F401
import sqlalchemy.dialects.sqlite  # noqa: F401
import uvicorn.lifespan.on  # noqa: F401
import uvloop  # noqa: F401
from sqlalchemy.orm import configure_mappers

from server import app  # noqa: F401
from server.commands import serving  # noqa: F401
from server.process import serve  # noqa: F401

configure_mappers()
gc.freeze()  # or each child's first collection would copy every page
