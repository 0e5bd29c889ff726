"""Connecting to PostgreSQL, directly or through a pooler, with limits on every wait."""

import re
import select
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import DisconnectionError

from store.errors import CannotOpen

FROZEN_SECONDS = 5  # a node that is silent for this long in a transaction loses the log's lock
MINIMUM_VERSION = 12

_DEFAULT_PORT = "5432"
_OPTIONS = {
    "application_name": "moothall",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    # Without these, a server that vanishes from the network holds a thread for many minutes.
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "5",
    "tcp_user_timeout": "15000",
}
_SETTINGS = {
    "idle_in_transaction_session_timeout": f"'{FROZEN_SECONDS}s'",
    "lock_timeout": "'10s'",
    "statement_timeout": "'20s'",
    "jit": "off",  # compiling costs more than any of our queries
}
_READ_COMMITTED = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED"
_ABOUT_SESSION = "SELECT pg_backend_pid(), current_setting('synchronous_commit')"
AT_EACH_BEGIN = "settings"  # in the `info` of a connection to a pooler
_HOSTS = r"(?P<hosts>{0}(?:,{0})*)".format(r"(?:[\w.%-]*|\[[\w:.%]+\])(?::\d+)?")
# A password may hold `@`, so the login is the shortest that leaves hosts and a database's name.
_READINGS = [
    re.compile(rf"(?P<scheme>[\w+]+://)(?:(?P<login>.*?)@)??{_HOSTS}(?P<rest>{path}(?:\?.*)?)")
    for path in (r"/[^/?]*", "")
]
_HOST = re.compile(r"\[?(?P<name>(?<=\[)[^\]]*|[^:]*)\]?(?::(?P<port>\d+))?")


def parse_url(text: str) -> URL:
    """As libpq writes it, with any number of hosts. Raises `ValueError` or `ArgumentError`."""
    parts = next(filter(None, (reading.fullmatch(text) for reading in _READINGS)), None)
    if not parts:
        raise ValueError("not a URL")
    login = f"{parts['login'].replace('@', '%40')}@" if parts["login"] else ""
    several = "," in parts["hosts"]
    url = make_url(parts["scheme"] + login + ("" if several else parts["hosts"]) + parts["rest"])
    if url.get_backend_name() not in ("postgres", "postgresql"):
        raise ValueError("not PostgreSQL")
    hosts = _several_hosts(parts["hosts"]) if several else {}
    return url.set(drivername="postgresql+psycopg", query={**_OPTIONS, **hosts, **url.query})


def describe(url: URL) -> str:
    """Safe to print."""
    host, port = url.query.get("host", url.host or "localhost"), url.query.get("port", url.port)
    return f"PostgreSQL at {host}:{port or _DEFAULT_PORT}/{url.database or ''}"


def engine(url: URL, connections: int, isolation_level: str) -> Engine:
    made = create_engine(
        url,
        pool_size=connections,
        max_overflow=0,
        hide_parameters=True,  # keeps message text out of logged errors
        isolation_level=isolation_level,
    )
    event.listen(made, "connect", _configure, insert=True)
    event.listen(made, "checkout", _refuse_if_closed)
    event.listen(made, "begin", _begin)
    return made


def is_idle(connection: Any) -> bool:
    return bool(connection.pgconn.transaction_status == 0)


def execute_after(connection: Any, settings: str, text: str, parameters: Any) -> Any:
    """As one message, which is one transaction. Such a message can have no bound parameters."""
    from psycopg import ClientCursor  # a node on SQLite starts faster without

    cursor = ClientCursor(connection).execute(
        f"{_READ_COMMITTED}; {settings}; {text}".encode(), parameters
    )
    while cursor.nextset():
        pass
    return cursor


def _refuse_if_closed(connection: Any, _record: object, _proxy: object) -> None:
    """An idle connection has something to read only if it was ended. A ping would cost a trip."""
    if not connection.closed:
        watch = select.poll()
        watch.register(connection.fileno(), select.POLLIN)
        if not watch.poll(0):
            return
    raise DisconnectionError


def _configure(connection: Any, record: Any) -> None:
    if (version := connection.info.server_version // 10_000) < MINIMUM_VERSION:
        raise CannotOpen(f"it is version {version}, and Moothall needs {MINIMUM_VERSION} or newer")
    if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
        raise CannotOpen(f"its encoding is {encoding}, and messages need UTF8")
    process_id, synchronous_commit = connection.execute(_ABOUT_SESSION).fetchone()
    settings = _SETTINGS | ({"synchronous_commit": "on"} if synchronous_commit == "off" else {})
    if process_id == connection.info.backend_pid:
        settings["default_transaction_isolation"] = "'read committed'"  # of a lone statement
        connection.execute(_statements("SET", settings))
    else:
        # Only a pooler makes up a process id. It may give each transaction another session.
        connection.prepare_threshold = None
        record.info[AT_EACH_BEGIN] = _statements("SET LOCAL", settings)
    connection.commit()


def _begin(connection: Connection) -> None:
    if settings := connection.info.get(AT_EACH_BEGIN):
        connection.connection.cursor().execute(settings)


def _statements(verb: str, settings: dict[str, str]) -> str:
    return "; ".join(f"{verb} {name} = {value}" for name, value in settings.items())


def _several_hosts(text: str) -> dict[str, str]:
    names, ports = [], []
    for each in text.split(","):
        if not (host := _HOST.fullmatch(each)):
            raise ValueError("not a host")
        names.append(host["name"])
        ports.append(host["port"] or _DEFAULT_PORT)
    return {"host": ",".join(names), "port": ",".join(ports)}
