"""One store, and the `moothall` processes that use it."""

import json
import os
import re
import signal
import subprocess
import sys
import uuid
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families
from sqlmodel import SQLModel

from store.journal.database import Database
from store.people import agents
from store.policy import Policy
from store.tables import evidence, messages
from tests.harness.forking import Forked
from tests.harness.waiting import PATIENCE, until

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
MOOTHALL = [str(BIN / "moothall")]
FORKED = ["forked moothall", ""]  # the same, a second sooner
METRICS_TOKEN = "a-token-for-the-tests"
ADMIN_TOKEN = "the-operators-token-for-the-tests"


def altered(code):
    """The command for a server with a planted fault. `code` runs in it first."""
    return [FORKED[0], code]


def clean_environment():
    """A developer's own settings must never point a test at their data, or through a proxy."""
    ours = re.compile(
        r"MOOTHALL_.*|DATABASE_URL|REDIS_URL|PORT|HOST|WEB_CONCURRENCY|PG.*|AWS_.*|.*_PROXY",
        re.IGNORECASE,
    )
    return {name: value for name, value in os.environ.items() if not ours.fullmatch(name)}


def failure(result):
    """The one line with which a command gave up."""
    assert (result.returncode, result.stdout) == (1, ""), result
    [line] = result.stderr.splitlines()
    return line


class Node:
    def __init__(self, command, env, directory):
        self._log_file = directory / f"node-{uuid.uuid4().hex}.log"
        self._log_file.touch()
        if command[0] == FORKED[0]:
            self.process = Forked(command[2:], env, directory, *[self._log_file] * 2, command[1])
            return
        with self._log_file.open("w") as log:
            self.process = subprocess.Popen(
                command, env=env, cwd=directory, stdout=log, stderr=log, start_new_session=True
            )

    @property
    def log(self):
        return self._log_file.read_text()

    def wait_until_ready(self):
        self.url = until(self._announced_url, "the server's address")[0]
        self.port = int(self.url.rpartition(":")[2])
        until(lambda: self.readiness().get("redis") != "connecting", "the server")
        return self

    def readiness(self):
        return self._get("/readyz").json()

    def metrics(self):
        """By name, followed by any labels' values."""
        headers = {"Authorization": f"Bearer {METRICS_TOKEN}"}
        families = text_string_to_metric_families(self._get("/metrics", headers).text)
        samples = (sample for family in families for sample in family.samples)
        return {" ".join([each.name, *each.labels.values()]): each.value for each in samples}

    def terminate(self):
        self.process.terminate()
        return self.process.wait(PATIENCE)

    def kill(self):
        if self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)  # its workers too
            self.process.kill()  # it may not lead a group yet
            self.process.wait()

    def _get(self, path, headers=None):
        options = {"timeout": PATIENCE, "verify": False, "trust_env": False}
        return httpx.get(self.url + path, headers=headers, **options)

    def _announced_url(self):
        assert self.process.poll() is None, self.log
        return re.search(r"http://127\.0\.0\.1:\d+", self.log)


class Installation:
    def __init__(self, directory, **settings):
        self.directory = directory
        self.env = {**clean_environment(), "MOOTHALL_DATA_DIR": str(directory / "data"), **settings}
        self.nodes = []

    @cached_property
    def database(self):
        return Database.open(self.env.get("DATABASE_URL"), self.directory / "data", Policy())

    def launch(self, command, **settings):
        self.nodes.append(Node(command, self.env | settings, self.directory))
        return self.nodes[-1]

    def serve(self, *options, command=FORKED, **settings):
        node = self.launch([*command, "serve", "--port", "0", *options], **settings)
        return node.wait_until_ready()

    def serve_many(self, count, command=FORKED):
        """Started together, so that they also race to migrate the store."""
        nodes = [self.launch([*command, "serve", "--port", "0"]) for _ in range(count)]
        return [node.wait_until_ready() for node in nodes]

    def run(self, *words, **settings):
        outputs = [self.directory / f"{name}-{uuid.uuid4().hex}" for name in ("out", "err")]
        for output in outputs:
            output.touch()
        process = Forked(words, self.env | settings, self.directory, *outputs)
        try:
            status = process.wait(PATIENCE)
        finally:
            process.kill()
        return subprocess.CompletedProcess(words, status, *(each.read_text() for each in outputs))

    def create_agents(self, handles):
        """What `moothall agent create` does, without a process."""
        with self.database.transaction() as tx:
            return agents.create(tx, handles)

    def operate(self, step, handle):
        """What `moothall agent suspend` and its siblings do."""
        with self.database.transaction() as tx:
            return step(tx, agents.by_handle(tx.db, handle))

    def export(self, conversation_id):
        result = self.run("group", "export", conversation_id)
        assert result.returncode == 0, result
        return [json.loads(line) for line in result.stdout.splitlines()]

    def sql(self, statement):
        """Behind the server's back."""
        with self.database.engines.writer.begin() as connection:
            result = connection.exec_driver_sql(statement)
            return result.all() if result.returns_rows else None

    def everything_stored(self):
        """Every row of every table, and the names of the stored files, as one text."""
        with self.database.engines.reader.connect() as connection:
            tables = SQLModel.metadata.tables.values()
            rows = [list(row) for table in tables for row in connection.execute(table.select())]
        return json.dumps([rows, list(self.directory.glob("data/files/*"))], default=repr)

    def age(self, conversation_id, seconds):
        """Moves the conversation's messages into the past, as waiting would."""
        with self.database.transaction() as tx:
            for table in (messages, evidence):
                its_own = table.update().where(table.c.conversation_id == conversation_id)
                tx.db.exec(its_own.values(created_at=table.c.created_at - seconds * 1000))

    def check_logs(self):
        for node in self.nodes:
            assert not re.search(r"Traceback| ERROR ", node.log), node.log

    @contextmanager
    def serving(self, count):
        try:
            self.serve_many(count)
            yield self
            self.check_logs()
        finally:
            self.close()

    def close(self):
        for node in self.nodes:
            node.kill()
        if "database" in vars(self):
            self.database.close()
