"""When a server stops by itself, when it must not, and what its supervisor is told."""

import asyncio
import os
import signal
import socket
from contextlib import suppress

import httpx
import psutil
import psycopg
import pytest

from tests.harness.installation import FORKED, MOOTHALL
from tests.harness.people import People, message_body, refusal
from tests.harness.services import Postgres, free_port
from tests.harness.waiting import PATIENCE, until

MIGRATE = "UPDATE alembic_version SET version_num = '9999'"
STORED = "SELECT content FROM messages WHERE type = 'text'"


async def test_a_node_writes_nothing_after_another_version_has_migrated(install, backend):
    installation = install(**backend())
    node = installation.serve()
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        await alice.say(group, "before")
        installation.sql(MIGRATE)
        with suppress(httpx.TransportError):  # it may have noticed already
            response = await alice.request("POST", "/messages", message_body(group))
            assert refusal(response) == (503, "UNAVAILABLE")
    assert node.process.wait(PATIENCE) == 1
    assert "has migrated the store" in node.log
    assert installation.sql(STORED) == [('{"text":"before"}',)]


async def test_nor_does_a_send_that_was_already_waiting_for_the_lock(install, postgres):
    installation = install(DATABASE_URL=postgres.new_database())
    installation.serve()
    async with People(installation) as people:
        [alice] = people("alice")
        group = await alice.create_group()
        await alice.say(group, "before")
        with psycopg.connect(installation.env["DATABASE_URL"]) as migration:
            migration.execute("SELECT FROM log_head FOR UPDATE")
            sending = asyncio.create_task(alice.request("POST", "/messages", message_body(group)))
            waiting = "SELECT 1 FROM pg_locks WHERE NOT granted"
            await asyncio.to_thread(until, lambda: installation.sql(waiting), "the send")
            migration.execute(MIGRATE)
        assert refusal(await sending) == (503, "UNAVAILABLE")
    assert installation.sql(STORED) == [('{"text":"before"}',)]


def workers_of(node):
    children = psutil.Process(node.process.pid).children()
    return [each for each in children if "spawn_main" in " ".join(each.cmdline())]


def test_a_new_worker_waits_for_the_store_but_not_for_one_that_it_cannot_use(install, redis):
    postgres = Postgres("-c", "fsync=off")
    try:
        installation = install(DATABASE_URL=postgres.new_database(), REDIS_URL=redis.url)
        node = installation.serve("--workers", "2", command=MOOTHALL)
        postgres.stop()
        for worker in workers_of(node):
            os.kill(worker.pid, signal.SIGKILL)
        until(lambda: node.log.count("Waiting for the store") >= 3, "the new workers")
        postgres.start()
        assert node.readiness()["store"] == "ok"
        installation.sql(MIGRATE)
        assert node.process.wait(PATIENCE) == 1
        assert "9999 is newer than this Moothall" in node.log
        installation.close()
        installation.nodes.clear()  # uvicorn's supervisor logs its giving up as an error
    finally:
        postgres.remove()


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="this machine has no IPv6")
def test_the_address_of_all_interfaces_takes_both_families(install):
    installation, port = install(), free_port()
    installation.launch([*FORKED, "serve", "--host", "::", "--port", str(port)])

    def answers():
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False).is_success

    assert until(answers, "an answer over IPv4")


SLOW_TO_LOAD = """
import sys, time

if "--multiprocessing-fork" in sys.argv:
    time.sleep(6)
"""


def test_a_dead_worker_is_replaced_and_one_that_is_slow_to_load_is_not(install, redis, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SLOW_TO_LOAD)
    installation = install(REDIS_URL=redis.url, PYTHONPATH=str(tmp_path))
    node = installation.launch([*MOOTHALL, "serve", "--port", "0", "--workers", "2"])
    killed, slow = until(lambda: len(workers := workers_of(node)) == 2 and workers, "the workers")
    killed.kill()
    assert node.wait_until_ready().readiness()["store"] == "ok"
    until(lambda: len({*workers_of(node)} - {killed}) == 2, "the replacement")
    assert slow in workers_of(node)
