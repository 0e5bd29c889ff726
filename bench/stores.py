"""The stores that Moothall runs on. Each is filled once, and copied for each run."""

import importlib
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import psycopg

from bench import baseline, filling
from bench.filling import Location
from bench.shapes import Group, Shape

# Imported by name, because the tests have no annotations.
_SERVICES, _RELAY = "tests.harness.services", "tests.harness.relay"


class Stores:
    def __init__(self, cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        self._root = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="moothall-bench-"))
        self._templates: dict[tuple[object, ...], tuple[Location, list[Group]]] = {}

    @cached_property
    def postgres(self) -> Any:
        server = importlib.import_module(_SERVICES).Postgres()
        self._cleanup.callback(server.remove)
        return server

    @cached_property
    def redis(self) -> Any:
        server = importlib.import_module(_SERVICES).Redis()
        self._cleanup.callback(server.kill)
        return server

    def empty(self, on_postgres: bool) -> Location:
        return Location(self._directory(), self.postgres.new_database() if on_postgres else None)

    @contextmanager
    def fresh(
        self, shape: Shape, on_postgres: bool, behind: int = 0, command: str | None = None
    ) -> Iterator[tuple[Location, list[Group]]]:
        """With an earlier release's `command`, a store of that release."""
        key = shape, on_postgres, behind, command
        if key not in self._templates:
            empty = self.empty(on_postgres)
            if command:
                self._templates[key] = empty, baseline.with_groups(command, empty, shape)
            else:
                self._templates[key] = empty, filling.with_groups(empty, shape, behind)
        template, groups = self._templates[key]
        with self.copy(template) as copy:
            yield copy, groups

    @contextmanager
    def distant(self, location: Location, seconds: float) -> Iterator[tuple[Location, Any]]:
        """The same PostgreSQL store behind a relay, and that relay."""
        assert location.url
        with importlib.import_module(_RELAY).Relay(self.postgres.port, seconds) as relay:
            url = location.url.replace(f":{self.postgres.port}/", f":{relay.port}/")
            yield replace(location, url=url), relay

    @contextmanager
    def copy(self, template: Location) -> Iterator[Location]:
        url = template.url and self.postgres.new_database(f"TEMPLATE {_name(template.url)}")
        copy = Location(self._directory(), url)
        shutil.copytree(template.directory, copy.directory, dirs_exist_ok=True)
        try:
            yield copy
        finally:
            shutil.rmtree(copy.directory)
            if url:  # or autovacuum would work on it during another system's run
                _execute(url.replace(_name(url), "postgres"), f"DROP DATABASE {_name(url)} (FORCE)")

    def _directory(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._root))


def tidy(location: Location) -> None:
    """What PostgreSQL does by itself in the minutes after many rows arrive."""
    if location.url:
        _execute(location.url, "VACUUM ANALYZE")
        _execute(location.url, "CHECKPOINT")


def _name(url: str) -> str:
    return url.partition("?")[0].rpartition("/")[2]


def _execute(url: str, statement: str) -> None:
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(statement.encode())
