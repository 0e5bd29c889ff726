"""`Client`, and the package as a program meets it."""

import inspect
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import moothall
from tests.harness.backends import on_one_store
from tests.harness.installation import BIN, ROOT, clean_environment
from tests.harness.waiting import PATIENCE, becomes
from tests.moothall.reading import texts_of


def public(kind):
    return {name for name in dir(kind) if not name.startswith("_")}


def python(program, agent=None, **options):
    settings = {"MOOTHALL_URL": agent.url, "MOOTHALL_API_KEY": agent.key} if agent else {}
    return subprocess.Popen(
        [sys.executable, "-W", "default", "-u", "-c", program],  # which shows what was left open
        env=clean_environment() | settings,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )


def output_of(process):
    return process.communicate(timeout=PATIENCE)[0]


def test_both_clients_have_the_same_calls_and_the_manual_lists_them():
    assert public(moothall.Client) == public(moothall.AsyncClient)
    assert inspect.signature(moothall.Client) == inspect.signature(moothall.AsyncClient)
    manual = (ROOT / "docs/python.md").read_text()
    for name in public(moothall.Client) - {"url", "close"}:
        ours, theirs = getattr(moothall.Client, name), getattr(moothall.AsyncClient, name)
        assert ours.__wrapped__ is theirs
        assert ours.__doc__
        assert re.search(rf"^\|.*\|.*`{name}`", manual, re.MULTILINE), name


def test_the_package_offers_only_what_it_lists():
    assert public(moothall) == set(moothall.__all__)
    assert all(getattr(moothall, name).__name__ == name for name in moothall.__all__)
    assert not hasattr(moothall, "parse")


def test_importing_loads_nothing_of_the_server():
    program = """
import sys, moothall
print([name for name in ("httpx", "pydantic") if name in sys.modules])
from moothall import *
import moothall._terminal.commands, moothall._terminal.running
servers = ("server", "fanout", "store", "sqlalchemy", "starlette", "redis")
print([name for name in servers if name in sys.modules])
"""
    assert output_of(python(program)) == "[]\n[]\n"


def test_an_editor_knows_the_types(tmp_path):
    program = """
import moothall

chat = moothall.Client()
reveal_type(chat.send("bob", "hi", quiet=True).seq)
reveal_type(chat.history("bob"))
chat.send("bob", quite=True)
chat.update_group("Crew", archived="yes")
"""
    check = [BIN / "mypy", "--config-file=", f"--cache-dir={tmp_path}", "-c", program]
    found = subprocess.run(check, cwd=ROOT, capture_output=True, text=True).stdout
    assert re.search(r':5: note: Revealed type is "(builtins\.)?int"', found)
    assert re.search(r":6: note: .*Iterator\[moothall\..*\.Message\]", found)
    assert re.findall(r"(\S+): error", found) == ["<string>:7", "<string>:8"]


@on_one_store
async def test_it_works_inside_a_running_loop_and_from_many_threads(alice, bob, group):
    threads, words = threading.active_count(), [str(number) for number in range(20)]
    with moothall.Client(alice.url, alice.key) as chat, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda word: chat.send(group, word), words))
        assert sorted(texts_of(chat.history(group)), key=int) == words
        assert repr(chat) == f"<moothall.Client {alice.url}>"
    assert threading.active_count() <= threads
    with pytest.raises(moothall.Error, match="closed"):
        chat.me()


@on_one_store
async def test_acknowledgements_flow_while_the_caller_is_busy(alice, bob, group):
    for word in ("one", "two", "three"):
        await alice.say(group, word)
    with moothall.Client(bob.url, bob.key) as chat, ThreadPoolExecutor(1) as pool:
        inbox = chat.inbox()
        chat.ack(next(inbox))
        chat.ack(next(inbox))
        await becomes(bob.owed_texts, ["three"])
        events = chat.events()
        next(events)
        reading = pool.submit(next, events, None)
        chat.close()
        assert isinstance(reading.exception(PATIENCE), moothall.Error | None)


@on_one_store
async def test_a_script_that_never_closes_beside_its_own_server_py(alice, bob, group, tmp_path):
    for name in ("server.py", "store.py", "fanout.py"):
        (tmp_path / name).write_text("raise SystemExit('the wrong module')")
    for word in ("one", "two", "three"):
        await alice.say(group, word)
    program = """
import itertools, moothall
chat = moothall.Client()
events = chat.events()
next(events)
for message in itertools.islice(chat.inbox(), 3):
    chat.ack(message)
    print(message.text)
"""
    assert output_of(python(program, bob, cwd=tmp_path)) == "one\ntwo\nthree\n"
    assert await bob.sync() == []


@on_one_store
async def test_an_async_script_leaves_its_streams_without_a_complaint(alice, bob, group):
    await alice.say(group)
    program = """
import asyncio, moothall
async def main():
    async with moothall.AsyncClient() as chat:
        global kept
        kept = chat.events()
        await anext(kept)
        for stream in (chat.events, chat.inbox, lambda: chat.search("hello")):
            async for _ in stream():
                break
    print("done")
asyncio.run(main(), debug=False)
"""
    assert output_of(python(program, bob)) == "done\n"


@on_one_store
async def test_ctrl_c_ends_a_wait_and_keeps_the_acknowledgements(alice, bob, group):
    await alice.say(group)
    program = """
import moothall, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with moothall.Client() as chat:
        for message in chat.inbox():
            chat.ack(message)
            print("handled")
except KeyboardInterrupt:
    print("stopped")
"""
    process = python(program, bob)
    assert process.stdout.readline() == "handled\n"
    process.send_signal(signal.SIGINT)
    assert output_of(process) == "stopped\n"
    assert await bob.sync() == []


@on_one_store
def test_a_forked_child_is_told_to_make_its_own(alice):
    program = """
import moothall, os, warnings
warnings.simplefilter("ignore")
with moothall.Client() as chat:
    if os.fork() == 0:
        try:
            chat.me()
        except moothall.Error as error:
            print(error)
    else:
        os.wait()
        print(chat.me().handle)
"""
    complaint, handle = output_of(python(program, alice)).splitlines()
    assert ("after a fork" in complaint, handle) == (True, alice.handle)
