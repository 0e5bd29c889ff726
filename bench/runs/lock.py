"""How long PostgreSQL works on each message while it holds the log's lock."""

import time

import psycopg

from bench.wire import RunFailed

_PATIENCE_SECONDS = 30
_OTHERS = """
    SELECT count(*) FROM pg_stat_activity
    WHERE datname = current_database() AND application_name = 'moothall'"""
_APPEND_MS = (
    "SELECT sum(total_time) FROM pg_stat_user_functions WHERE funcname ~ '^moothall_append'"
)


def track_functions(url: str) -> None:
    """For the connections that are opened from now on."""
    with psycopg.connect(url, autocommit=True) as connection:
        name = connection.info.dbname
        connection.execute(f"ALTER DATABASE {name} SET track_functions = 'pl'".encode())


def append_microseconds(url: str) -> float:
    """Call it once the node has stopped: a connection reports the last of its time as it ends."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    with psycopg.connect(url, autocommit=True) as connection:
        while connection.execute(_OTHERS).fetchall()[0][0]:
            if time.monotonic() > deadline:
                raise RunFailed("PostgreSQL kept the connections of a stopped node")
            time.sleep(0.05)
        return float(connection.execute(_APPEND_MS).fetchall()[0][0]) * 1000
