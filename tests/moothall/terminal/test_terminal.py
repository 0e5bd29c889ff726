import asyncio
import json
import re
import subprocess
import tomllib
from functools import partial

from tests.harness.backends import on_one_store
from tests.harness.installation import MOOTHALL, ROOT, clean_environment
from tests.harness.people import People, message_body, texts
from tests.harness.services import free_port
from tests.harness.waiting import PATIENCE, until
from tests.harness.wire import Proxy, Wire


def run(agent, *words, piped=b"", **settings):
    env = (
        clean_environment()
        | {"MOOTHALL_URL": agent.url, "MOOTHALL_API_KEY": f"{agent.key}\n"}
        | settings
    )
    done = subprocess.run(
        [*MOOTHALL, *words], env=env, input=piped, capture_output=True, timeout=PATIENCE
    )
    return done.returncode, done.stdout.decode(), done.stderr.decode()


@on_one_store
async def test_send_and_history(alice, bob, group):
    status, message_id, _ = run(alice, "send", group, "two", "words")
    direct = json.loads(
        run(alice, "send", f"@{bob.handle}", "--json", piped=b"\x1b[31ma\n\x1b[2J\x08bob: b\n")[1]
    )
    run(bob, "send", direct["conversation_id"], "reply")
    assert (status, message_id) == (0, (await bob.sync())[0]["id"] + "\n")
    assert [line[20:] for line in run(bob, "history", group)[1].splitlines()] == [
        f"* member joined: {bob.handle}",
        f"{alice.handle}: two words",
    ]
    assert f"{alice.handle}: a\n    \\x08bob: b\n" in run(bob, "history", alice.handle)[1]
    lines = run(alice, "history", bob.handle, "--json", "-n", "1")[1].splitlines()
    assert texts(map(json.loads, lines)) == ["reply"]


@on_one_store
async def test_a_long_history_is_read_in_pages(alice, group):
    socket, words = await alice.socket(), [str(number) for number in range(520)]
    for word in words:
        await socket.send(type="message.send", payload=message_body(group, word))
        await socket.next_of("message.sent")
    lines = run(alice, "history", group, "--json", "-n", "510")[1].splitlines()
    assert texts(map(json.loads, lines)) == words[10:]


@on_one_store
async def test_piped_text_as_people_save_it(alice, bob, group):
    text = "Grüße\n世界"
    for encoding, line_end in (("utf-8-sig", "\r"), ("utf-16", "\r\n")):
        run(alice, "send", group, piped=f"{text}\n".replace("\n", line_end).encode(encoding))
    assert await bob.owed_texts() == [text] * 2
    for encoding in ("cp1252", "utf-16-le"):
        status, _, error = run(alice, "send", group, piped="Grüße".encode(encoding))
        assert (status, "is not UTF-8" in error) == (1, True)
    assert "holds a NUL" in run(alice, "send", group, piped=b"text\x00")[2]


@on_one_store
async def test_settings_and_names_may_come_from_a_file_saved_on_windows(alice, bob, group):
    settings = {"MOOTHALL_URL": alice.url, "MOOTHALL_API_KEY": alice.key}
    saved = {name: f"\ufeff{value}\r" for name, value in settings.items()}
    assert run(alice, "send", f"\ufeff{group}\r", "hello", **saved)[0] == 0
    assert await bob.owed_texts() == ["hello"]
    status, _, error = run(alice, "tail", MOOTHALL_API_KEY=f"\udcff\udcfe{alice.key}")  # UTF-16
    assert (status, "MOOTHALL_API_KEY must be one line of plain text" in error) == (1, True)


@on_one_store
async def test_a_failure_is_one_line(alice, group):
    for words, settings, cause in (
        (["history", group], {"MOOTHALL_API_KEY": ""}, "set MOOTHALL_API_KEY"),
        (["tail"], {"MOOTHALL_API_KEY": "wrong"}, "INVALID_API_KEY"),
        (["tail", "grp_0"], {}, "CONVERSATION_NOT_FOUND"),
        (["send", group, "a"], {"MOOTHALL_URL": "localhost:80"}, "MOOTHALL_URL must"),
        (["send", group, "a"], {"MOOTHALL_URL": f"http://127.0.0.1:{free_port()}"}, "no answer"),
        (["tail"], {"MOOTHALL_URL": "http://chat.invalid", "ALL_PROXY": "ftp://a"}, "ALL_PROXY"),
        (["download", "att_0"], {}, "NOT_FOUND"),
    ):
        status, printed, error = run(alice, *words, **settings)
        assert (status, printed, len(error.splitlines())) == (1, "", 1)
        assert cause in error


async def test_tail_follows_one_conversation_through_a_restart_and_leaves_the_inbox(install):
    installation, port = install(), str(free_port())
    first, other = installation.serve("--port", port), installation.serve()
    async with People(installation, [other]) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        settings = {"MOOTHALL_URL": first.url, "MOOTHALL_API_KEY": bob.key}
        tail = installation.launch([*MOOTHALL, "tail", alice.handle, "--json"], **settings)
        await asyncio.to_thread(until, lambda: "connected" in tail.log, "the stream")
        await alice.say(group, "elsewhere")
        await alice.tell(bob, "before")
        until(lambda: "before" in tail.log, "the first message")
        first.kill()
        await alice.tell(bob, "meanwhile")
        installation.serve("--port", port)
        await alice.tell(bob, "after")
        until(lambda: "after" in tail.log, "the last message")
        printed = [json.loads(line) for line in tail.log.splitlines() if line.startswith("{")]
        assert texts(printed) == ["before", "meanwhile", "after"]
        assert len(await bob.owed_texts()) == 4


@on_one_store
async def test_tail_says_when_a_message_changes(people, install, alice, bob, group):
    settings = {"MOOTHALL_URL": bob.url, "MOOTHALL_API_KEY": bob.key}
    launch = install(**settings).launch
    tails = text, as_json, updates = [
        launch([*MOOTHALL, "tail", group, *options])
        for options in ([], ["--json"], ["--json", "--updates"])
    ]

    def all_show(words):
        until(lambda: all(words in each.log for each in tails), words)

    all_show("connected")
    await alice.edit(await alice.tell(bob, "elsewhere"), "changed elsewhere")
    sent = await alice.say(group, "Shp it")
    all_show("Shp it")
    await alice.edit(sent, "Ship\x1b[2J it\nnow")
    all_show("now")
    await alice.retract(sent)
    all_show("retracted")
    change = f"* message {sent['seq']} from {alice.handle} was"
    assert re.sub(r"(?m)^\d\S+ \S+ ", "", text.log).splitlines()[1:] == [
        f"{alice.handle}: Shp it",
        f"{change} edited: Ship it",
        "    now",
        f"{change} retracted",
    ]
    assert f"{change} retracted" in as_json.log
    for tail, count in ((as_json, 1), (updates, 3)):
        printed = [json.loads(line) for line in tail.log.splitlines() if line.startswith("{")]
        assert [each["id"] for each in printed] == [sent["id"]] * count


@on_one_store
async def test_download(alice, bob, group, tmp_path, monkeypatch):
    file_id = await alice.upload(b"a,b\n", filename="résumé.csv")
    await alice.attach(group, file_id)
    monkeypatch.chdir(tmp_path)
    assert run(bob, "download", file_id) == (0, "résumé.csv\n", "")
    assert run(bob, "download", file_id)[2] == "moothall: cannot write résumé.csv: File exists\n"
    assert run(bob, "download", file_id, "-o", "copy") == (0, "copy\n", "")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"a,b\n"] * 2
    assert run(bob, "download", file_id, "-o", "-") == (0, "a,b\n", "")


@on_one_store
async def test_a_proxy_is_used_for_other_hosts_alone(people, alice, bob, group):
    async with Proxy(people.nodes[0]) as proxy:
        send = partial(asyncio.to_thread, run, alice, "send", group)
        assert (await send("near", http_proxy=proxy.url))[0] == 0
        assert proxy.sent == proxy.asked == []
        socks = proxy.url.replace("http", "socks")
        assert (await send("far", ALL_PROXY=socks, MOOTHALL_URL="http://chat.invalid"))[0] == 0
        assert proxy.asked == ["SOCKS chat.invalid:80"]
    assert await bob.owed_texts() == ["near", "far"]


def test_the_version_is_mains_own_and_loads_no_library():
    env = clean_environment() | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run([*MOOTHALL, "--version"], env=env, capture_output=True, text=True)
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert done.stdout == f"moothall {version}\n" != "moothall 0.1.0\n"
    assert "server.cli" in done.stderr
    assert not re.search("typer|pydantic|httpx|sqlalchemy", done.stderr)


@on_one_store
async def test_a_group_by_its_name_or_slug(alice, bob):
    slug = f"night{alice.handle[-10:]}"
    night = await alice.create_group(bob, name="Night shift", slug=slug)
    twins = [await alice.create_group(name=bob.handle) for _ in range(2)]
    for where in ("night SHIFT", slug.upper(), f"#{slug}"):
        assert json.loads(run(alice, "send", where, "hi", "--json")[1])["conversation_id"] == night
    assert run(bob, "history", "Night shift")[1].count(": hi") == 3
    _, sent, hint = run(alice, "send", bob.handle, "a handle comes first", "--json")
    assert (json.loads(sent)["context"]["conversation"]["type"], "#" in hint) == ("direct", True)
    assert " ".join(twins) in run(alice, "send", f"#{bob.handle}", "hi")[2]
    assert "no group called No such" in run(alice, "send", "No such", "hi")[2]
    rows = [line.split("\t")[1:] for line in run(bob, "conversations")[1].splitlines()]
    assert rows == [[f"@{alice.handle}", "1"], ["Night shift", "4"]]


@on_one_store
async def test_replies_and_files(alice, bob, group, tmp_path):
    question, file = await bob.say(group), tmp_path / "résumé.csv"
    file.write_bytes(b"a,b\n")
    for named in (str(question["seq"]), question["id"]):
        sent = json.loads(
            run(alice, "send", group, "--reply-to", named, "--file", file, "--json")[1]
        )
        assert sent["reply_to_seq"] == question["seq"]
    download = await bob.download(sent["content"]["attachment_id"])
    assert (download.content, download.headers["content-type"][:8]) == (b"a,b\n", "text/csv")
    for option, value, problem in (
        ("--file", tmp_path, "cannot read"),
        ("--reply-to", "0", "reply_to_seq"),
    ):
        status, _, error = run(alice, "send", group, "hi", option, value)
        assert (status, problem in error) == (1, True)


@on_one_store
async def test_wait_prints_what_is_owed_once(alice, bob, group):
    await alice.say(group, "chatter")
    assert run(bob, "wait", "--wake", "addressed", "--timeout", "0.1") == (124, "", "")
    waiting = asyncio.create_task(asyncio.to_thread(run, bob, "wait", "--wake=addressed", "--json"))
    await alice.say(group, "@all go")
    status, lines, _ = await waiting
    assert (status, texts(map(json.loads, lines.splitlines()))) == (0, ["chatter", "@all go"])
    assert await bob.sync() == []


async def test_wait_outlasts_a_restart(install):
    installation = install()
    first, other = installation.serve("--port", str(free_port())), installation.serve()
    async with People(installation, [other]) as people:
        alice, bob = people("alice", "bob")
        async with Wire(first) as wire:
            settings = {"MOOTHALL_URL": wire.url, "MOOTHALL_API_KEY": bob.key}
            waiting = installation.launch([*MOOTHALL, "wait"], **settings)
            await asyncio.to_thread(until, lambda: wire.requests(b"GET /v1/messages"), "the wait")
            first.kill()
            await asyncio.to_thread(until, lambda: wire.accepted > 8, "more tries than one call's")
            await alice.tell(bob, "after")
            await asyncio.to_thread(installation.serve, "--port", str(first.port))
            assert await asyncio.to_thread(waiting.process.wait, PATIENCE) == 0
    assert "after" in waiting.log


@on_one_store
def test_mcp_config_is_in_each_hosts_own_form(alice):
    url, headers = f"{alice.url}/mcp", alice.headers
    remote = {"moothall": {"type": "remote", "url": url, "headers": headers, "oauth": False}}
    for host, expected in {
        "Claude Code": {
            "mcpServers": {"moothall": {"type": "http", "url": url, "headers": headers}}
        },
        "codex": {"mcp_servers": {"moothall": {"url": url, "http_headers": headers}}},
        "gemini": {"mcpServers": {"moothall": {"type": "http", "url": url, "headers": headers}}},
        "cursor": {"mcpServers": {"moothall": {"url": url, "headers": headers}}},
        "opencode": {"mcp": {"servers": remote}},
    }.items():
        parse = tomllib.loads if host == "codex" else json.loads
        assert parse(run(alice, "mcp-config", host)[1]) == expected
    assert "must be one of claude-code" in run(alice, "mcp-config", "emacs")[2]
