"""Private PostgreSQL and Redis servers, run from the programs installed on this machine."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path
from unittest import SkipTest  # the benchmarks use this module too, and have no pytest

import httpx
import psycopg
import redis

from tests.harness.waiting import until

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def installed(*programs):
    """The first of these that is found. With none, the test skips."""
    for found in filter(None, map(shutil.which, programs)):
        return Path(found)
    raise SkipTest(f"{programs[0]} is not installed")


def postgres_programs():
    """Debian keeps them off the PATH, in a folder for each version."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/postgres"), reverse=True)
    return installed("postgres", *debian).resolve().parent


def free_port():
    """Below the range that the kernel gives to clients, so it stays free across a restart."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    while True:
        port = 20_000 + worker % 12 * 1000 + uuid.uuid4().int % 1000
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Redis:
    def __init__(self, *options):
        self._program, self._options = installed("redis-server", "valkey-server"), options
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = redis.Redis.from_url(self.url)
        self.start()

    def start(self):
        options = ["--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        self.process = subprocess.Popen([self._program, *options, *self._options], **QUIET)
        until(self._answers, "Redis")

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.client.close()

    def _answers(self):
        try:
            return self.client.ping()
        except redis.ConnectionError:
            return False


class Postgres:
    def __init__(self, *settings):
        self._bin = postgres_programs()
        self.port, self._settings = free_port(), settings
        as_root = os.geteuid() == 0
        self.home = Path(tempfile.mkdtemp(prefix="moothall-pg-", dir="/tmp" if as_root else None))
        self.as_its_user = {"cwd": self.home}
        if as_root:
            self._hand_over_to_nobody()
        options = ["-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"]
        subprocess.run(
            [self._bin / "initdb", "-D", "data", *options], check=True, **QUIET, **self.as_its_user
        )
        self.start()

    def start(self):
        options = ["-h", "127.0.0.1", "-p", str(self.port), "-k", "", *self._settings]
        self.process = subprocess.Popen(
            [self._bin / "postgres", "-D", "data", *options], **QUIET, **self.as_its_user
        )
        until(self._answers, "PostgreSQL")

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        self.process.wait()

    def remove(self):
        self.stop()
        shutil.rmtree(self.home)

    def new_database(self, options=""):
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self._url(name)

    def run(self, program, *words, **options):
        """One of PostgreSQL's own programs. Returns what it prints."""
        command = [self._bin / program, *words]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, **options).stdout

    def _url(self, database):
        return f"postgres://postgres@127.0.0.1:{self.port}/{database}?sslmode=disable"

    def _answers(self):
        try:
            psycopg.connect(self._url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True

    def _hand_over_to_nobody(self):
        """PostgreSQL refuses to run as root."""
        nobody = pwd.getpwnam("nobody")
        os.chown(self.home, nobody.pw_uid, nobody.pw_gid)
        self.as_its_user |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


class PgBouncer:
    """In transaction mode, where each transaction may get another of the server's sessions."""

    def __init__(self, postgres):
        program, self.port = installed("pgbouncer", "/usr/sbin/pgbouncer"), free_port()
        self._behind = postgres.port
        settings = postgres.home / f"pgbouncer-{self.port}.ini"
        settings.write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\nserver_round_robin = 1\n"
            "server_reset_query_always = 1\n"  # so nothing carries over by luck
        )
        settings.chmod(0o644)
        self.process = subprocess.Popen([program, settings], **QUIET, **postgres.as_its_user)
        until(lambda: is_listening(self.port), "PgBouncer")

    def url_of(self, direct_url):
        return direct_url.replace(f":{self._behind}/", f":{self.port}/")

    def kill(self):
        self.process.kill()
        self.process.wait()


class S3:
    """A local S3 server with an empty bucket."""

    def __init__(self):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        keys = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
        self.settings = {"MOOTHALL_S3_URL": "s3://chat/files", "AWS_ENDPOINT_URL": self.url, **keys}
        self._process = subprocess.Popen(
            [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)], **QUIET
        )

    def make_bucket(self):
        try:
            return httpx.put(f"{self.url}/chat", trust_env=False).is_success
        except httpx.TransportError:
            return False

    def kill(self):
        self._process.kill()
        self._process.wait()
