"""A program that was written against a release keeps working."""

import ast
import asyncio
import subprocess
import sys

import pytest

from store.compat import table
from tests.harness.backends import on_one_store
from tests.harness.installation import ROOT, clean_environment
from tests.harness.services import free_port
from tests.released import offered, python_names
from tests.released.record import HERE

RELEASES = {file.stem: set(file.read_text().splitlines()) for file in HERE.glob("*.txt")}


def breaks(then, now):
    """What has gone, and what an old request or call would now have to give as well."""
    gone = {fact for fact in then - now if " needs " not in fact}
    demanded = {fact for fact in now - then if fact.partition(" needs ")[0] in then}
    return sorted(gone | demanded)


def test_losses_and_new_demands_are_breaks_but_additions_are_not():
    then = {"body", "body.a", "body.b", "body needs b"}
    now = {"body", "body.b", "body.c", "body needs c", "body.c needs d"}
    assert breaks(then, now) == ["body needs c", "body.a"]


async def test_the_server_offers_all_that_each_release_did(install):
    now = await offered.everything(install())
    assert RELEASES
    for facts in RELEASES.values():
        assert breaks({fact for fact in facts if not fact.startswith("python ")}, now) == []


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_import_path_still_leads_to_the_same_signature(release):
    then = {fact for fact in RELEASES[release] if fact.startswith("python ")}
    paths = {fact.split()[1] for fact in then}
    assert breaks(then, {fact for path in paths for fact in python_names.facts_about(path)}) == []


def test_old_names_are_the_new_objects_in_a_fresh_interpreter():
    program = """
import server.terminal.api, store.stretches
from server.transports.frames import FrameFilter, Sieve
from store import groups, log
from store.openings import *
from store.search import Query
from store.groups import lifecycle
from store.inbox import connection_start, merged_reads
from store.journal import log_entries
import server.client.api, store.search.queries

assert log is log_entries and server.terminal.api is server.client.api
assert groups.create is lifecycle.create and Query is store.search.queries.Query
assert store.stretches.Stretch is merged_reads.SeqRange and Sieve is FrameFilter
assert Opening is connection_start.ConnectionSnapshot
old = Sieve()
old.taker = "set by its old name"
assert old.consumer == old.taker == "set by its old name"
"""
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)


@on_one_store
async def test_a_program_on_the_first_terminal_clients_functions(alice, bob, group, tmp_path):
    program = """
import asyncio, os, sys, httpx, pathlib
from server.client import commands, places, uploads
from server.client.api import Api, Failure, Interrupted, Refused, Server
from server.client.runner.connection import Connection

api, server, (bob, away) = Api(), Server(), sys.argv[1:]
events = api.events(None)
assert next(events)[1]["type"] == "hello.ok"
group = places.resolve(api, "Test")
address = places.address(api, group)
content = {"text": "one", "attachment_id": uploads.upload(api, pathlib.Path("notes"), address)}
sent = api.call("POST", "/messages", address | {"client_msg_id": "1", "content": content})
cursor, frame = next(events)
assert cursor == sent["delivery_id"] and places.matcher(api, group)(frame["payload"])
commands.send(bob, ["two"])
assert places.conversation_id(api, bob).startswith("conv_")
me = server.answer_in(httpx.Client(**server.client_options).get("/agents/me"))
assert asyncio.run(Connection(server).call("GET", "/agents/me")) == me
try:
    api.call("GET", "/messages/grp_0", limit=1)
except Refused as refusal:
    print(refusal.code)
os.environ["MOOTHALL_URL"] = away
for attempt in (lambda: Api().call("GET", "/agents/me"), lambda: next(Api().events(None))):
    try:
        attempt()
    except Interrupted as interrupted:
        print(isinstance(interrupted, Failure), interrupted.wait_seconds)
"""
    (tmp_path / "notes").write_text("notes")
    command = [sys.executable, "-c", program, bob.handle, f"http://127.0.0.1:{free_port()}"]
    env = clean_environment() | {"MOOTHALL_URL": alice.url, "MOOTHALL_API_KEY": alice.key}
    options = {"env": env, "cwd": tmp_path, "capture_output": True, "text": True}
    done = await asyncio.to_thread(subprocess.run, command, **options)
    assert done.stdout.splitlines()[1:] == ["CONVERSATION_NOT_FOUND", "True 0", "True 0"], done
    assert [each["content"]["text"] for each in await bob.sync()] == ["one", "two"]


def test_the_projects_own_code_uses_no_old_name():
    """mypy would refuse one in the source, but it does not read the tests."""
    old = {*table.MODULES}
    old |= {f"{module}.{name}" for module, names in table.NAMES.items() for name in names}
    folders = (*python_names.PACKAGES, "moothall", "bench", "examples", "tests")
    for file in (file for folder in folders for file in (ROOT / folder).rglob("*.py")):
        if "node_modules" not in file.parts:
            assert old.isdisjoint(imported_by(file)), file


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{each.name}" for each in node.names))
