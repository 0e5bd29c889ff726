"""An installation with servers of its own, which a fault may break."""

import asyncio
import sqlite3
from contextlib import ExitStack, closing, contextmanager
from functools import partial

import psycopg

from tests.harness.installation import FORKED, METRICS_TOKEN, Installation
from tests.harness.services import Postgres, Redis

_HELD_SECONDS = 0.2  # longer than a running node holds the log's lock


class Site:
    """One node on SQLite, or several on PostgreSQL and Redis."""

    def __init__(self, installation, postgres, redis):
        self.installation, self.postgres, self.redis = installation, postgres, redis
        self.nodes = []

    @classmethod
    @contextmanager
    def on(cls, backend, directory, command=FORKED, nodes=2):
        settings = {"MOOTHALL_RATE_LIMIT": "off", "MOOTHALL_METRICS_TOKEN": METRICS_TOKEN}
        postgres = redis = None
        with ExitStack() as cleanup:
            if backend == "postgres":
                postgres = Postgres()
                cleanup.callback(postgres.remove)
                redis = Redis()
                cleanup.callback(redis.kill)
                settings |= {"DATABASE_URL": postgres.new_database(), "REDIS_URL": redis.url}
            site = cls(Installation(directory, **settings), postgres, redis)
            cleanup.callback(site.installation.close)
            site.nodes += site.installation.serve_many(nodes if postgres else 1, command)
            yield site
            site.installation.check_logs()

    async def replace(self, node):
        """On the same port, which is the only one that a runner knows."""
        serve = partial(self.installation.serve, "--port", str(node.port))
        self.nodes[self.nodes.index(node)] = await asyncio.to_thread(serve)

    def execute(self, *statements):
        with psycopg.connect(self.installation.env["DATABASE_URL"], autocommit=True) as connection:
            for statement in statements:
                connection.execute(statement)

    def lock_is_held(self):
        try:
            if self.postgres:
                self.execute(f"SET lock_timeout = '{_HELD_SECONDS}s'", "TABLE log_head FOR UPDATE")
            else:
                file = self.installation.directory / "data/moothall.db"
                with closing(sqlite3.connect(file, timeout=_HELD_SECONDS)) as connection:
                    connection.execute("BEGIN IMMEDIATE")
        except (psycopg.errors.LockNotAvailable, sqlite3.OperationalError):
            return True
        return False
