import asyncio
import json
import random
import re
import shutil
import signal
import socket
import stat
import subprocess
from contextlib import suppress

import httpx
import psutil
import pytest

from moothall._team import reading
from store.accounts import administration
from tests.harness.installation import BIN, ROOT, altered, failure
from tests.harness.people import Agent, People, texts
from tests.harness.waiting import becomes
from tests.moothall.team.teams import HEAD, scripted
from tests.runner.runners import last_turn

EXAMPLE = ROOT / "examples/night-shift"
CLOCK = '[agents.clock]\ncommand = "date"\n'
STANDUP = '[schedules.standup]\ncron = "0 9 29 2 *"\ntimezone = "UTC"\ntext = "@clock now?"\n'


@pytest.fixture
async def server(install):
    """One that is already running, with a person called ann."""
    installation = install()
    installation.serve()
    async with People(installation) as people:
        ann = Agent(people, "ann", *installation.create_agents(["ann"]))
        people.assign(ann, [])
        ann.settings = {"MOOTHALL_URL": ann.url, "MOOTHALL_API_KEY": ann.key}
        yield ann


async def test_init_and_up_lead_to_an_agent_that_answers(team):
    trap = team.home / "opencode"
    trap.write_text("#!/bin/sh\ntouch ran\n")
    trap.chmod(0o755)
    path = f"{team.home}:/usr/bin:/bin"
    assert "clock, opencode" in team.user.run("init", PATH=path).stdout
    assert "exists already" in failure(team.user.run("init"))
    written = reading.read(team.folder / "moothall.toml")
    assert (written.name, written.owner) == ("my shop", "ann")
    assert "has not run" in failure(team.user.run("status"))

    await team.start(listening=2, PATH=path)
    await team.ann.say(team.group, "@clock what time is it?")
    assert re.search(r"\d\d:\d\d", *await team.hears("clock"))
    assert not (team.folder / "ran").exists()
    assert re.search(r"clock +\| clock is listening", team.up.log)
    assert "running already" in failure(team.user.run("up"))
    assert stat.S_IMODE(team.state.stat().st_mode) == 0o700
    assert stat.S_IMODE((team.state / "team.json").stat().st_mode) == 0o600
    await team.stop(signal.SIGINT)
    assert team.up.process.poll() == 0
    assert "is `moothall up` running?" in failure(team.user.run("status"))


@pytest.mark.parametrize("where", ["its own server", "another"])
async def test_the_example_passes_an_alert_down_the_line(team, server, where):
    shutil.copytree(EXAMPLE, team.folder, dirs_exist_ok=True)
    settings = server.settings if where == "another" else {}
    await team.start(listening=3, PATH=f"{BIN}:/usr/bin:/bin", **settings)
    assert (team.ann.url == server.url) == (where == "another")
    await team.ann.people.http.post(team.hook_url, content="test_checkout fails")
    report = "@ann The fix for this is ready to merge:\n> test_checkout fails"
    assert await team.hears("reviewer") == [report]
    assert texts(await team.ann.sync(wake="addressed"))[-1] == report
    await team.hears("tester")
    said = [each["sender"] for each in await team.ann.history(team.group) if each["type"] == "text"]
    assert said == ["alerts", "builder", "tester", "reviewer"]


async def test_running_it_again_changes_only_what_differs(team, server):
    async def restart():
        await team.stop(signal.SIGTERM)
        await team.start(**server.settings)
        return team.changes

    others = '[agents.echo]\ncommand = "cat"\n[hooks.alerts]\n'
    team.write(CLOCK + "daily_budget_usd = 5\n" + STANDUP + others)
    await team.start(**server.settings)
    group, url = team.group, team.hook_url
    own = await server.post("/schedules", conversation_id=group, content="x", at="2099-01-01")
    await server.say(group, "history")
    assert (await restart(), team.hook_url) == ([], url)

    (team.folder / "moothall.toml").unlink()
    team.folder = team.user.directory = team.home / "moved"
    team.folder.mkdir()
    team.write(CLOCK + STANDUP.replace("0 9", "0 8"))
    assert [each.partition(":")[0] for each in await restart()] == [
        "set clock's daily budget to none",
        "echo is no longer in the file; it stays in the group, and is not run",
        "ended the hook alerts",
        "ended the schedule standup",
        "made the schedule standup",
    ]
    team.write(CLOCK, HEAD.replace("Night", "Day"))
    await server.call("DELETE", "/agents/clock/keys/first")
    assert (await restart())[:2] == ["made a key for clock", "renamed the group to Day shift"]
    assert (team.group, texts(await server.history(group))) == (group, ["history"])
    assert (await server.get("/schedules"))["data"] == [own]
    assert (await server.people.http.post(url, content="x")).status_code == 404


async def test_a_file_that_the_server_contradicts_changes_nothing(team, server):
    server.people.installation.create_agents(["taken"])
    [ben] = server.people.team("ben")
    await ben.post(f"/groups/{await ben.create_group()}/hooks", handle="bens")
    before = server.people.installation.sql("SELECT handle FROM agents")
    for head, text, complaint in (
        (HEAD.replace("ann", "ben"), "", "owner is ben, but MOOTHALL_API_KEY is ann's"),
        (HEAD, CLOCK.replace("clock", "taken"), "agents.taken is somebody else's handle"),
        (HEAD, "[hooks.taken]", "hooks.taken is an account's handle"),
        (HEAD, "[hooks.bens]", "hooks.bens is an account's handle"),
        (HEAD, 'approvers = ["taken"]', "approvers has taken, who is no person"),
    ):
        team.write(CLOCK + text, head)
        assert complaint in failure(team.user.run("up", **server.settings))
    assert server.people.installation.sql("SELECT handle FROM agents") == before
    with socket.create_server(("127.0.0.1", team.port)):
        assert "give another --port" in failure(team.user.run("up", "--port", str(team.port)))


async def test_each_agent_has_its_own_key_and_no_other(team, server):
    show = 'command = ["sh", "-c", "env >$NAME; echo one >&2; printf two >&2; echo ok"]\n'
    tables = (f'[agents.{e}]\n{show}env.NAME = "{e}"\nverbose = true\n' for e in ("aaa", "bbb"))
    team.write("".join(tables))
    secrets = {"ANN": server.key, "MOOTHALL_ADMIN_TOKEN": "the-operators-token"}
    await team.start(listening=2, **server.settings, **secrets)
    await server.say(team.group, "@all go")
    for handle in ("aaa", "bbb"):
        await team.hears(handle)
        seen = (team.folder / handle).read_text()
        assert re.findall(r"ac_live_\w+|the-operators-token", seen) == [team.agent(handle).key]
        await team.logs(f"{handle}    | two")
    assert server.key not in (team.state / "team.json").read_text()


async def test_one_agents_failure_stops_no_other_and_is_told_once(team, server):
    team.write(CLOCK + '[agents.broken]\ncommand = "./later"\n')
    for _ in range(2):
        await team.start(listening=1, **server.settings)
        await team.logs("cannot run ./later")
        await becomes(lambda: told(server), 1)
        await team.stop(signal.SIGTERM)
    await team.start(listening=1, **server.settings)
    await server.say(team.group, "@all go")
    await team.hears("clock")
    (team.folder / "later.new").write_text("#!/bin/sh\necho here")
    (team.folder / "later.new").chmod(0o755)
    (team.folder / "later.new").rename(team.folder / "later")
    assert await team.hears("broken") == ["here"]
    assert await told(server) == 1


async def test_a_revoked_or_deleted_agent_is_reported_and_stops_no_other(team, server):
    team.write(CLOCK + CLOCK.replace("clock", "other"))
    await team.start(listening=2, **server.settings)
    server.people.installation.operate(administration.rotate_key, "other")

    async def reports():
        return [each[:44] for each in await server.owed_texts() if "cannot run" in each]

    await becomes(reports, ["`other` cannot run: its key no longer works;"])
    await team.stop(signal.SIGTERM)
    server.people.installation.operate(administration.delete_agent, "other")
    await team.start(listening=1, **server.settings)
    assert "warning: other was deleted" in team.up.log


async def test_a_mistyped_owner_makes_no_account(team):
    team.write(CLOCK)
    await team.start(listening=1)
    await team.stop(signal.SIGTERM)
    team.write(CLOCK, HEAD.replace("ann", "anm"))
    assert "owner is anm, but this team's agents are ann's" in failure(team.user.run("up"))


async def test_a_hook_is_heard_only_by_name_and_the_prompt_says_what_it_is(team, server):
    echo = 'command = ["grep", "-o", "(an incoming webhook"]\nallow_anyone = true\n'
    team.write(f'[agents.open]\n{echo}[agents.told]\n{echo}allow = "alerts"\n[hooks.alerts]\n')
    await team.start(listening=2, **server.settings)
    await server.people.http.post(team.hook_url, content="@open @told fire")
    assert await team.hears("told") == ["(an incoming webhook"]
    await server.say(team.group, "@open hello")

    async def requests():
        turns = (await server.get("/turns", agent="open"))["data"]
        return [each["asker"] for each in turns[-1:]]

    await becomes(requests, ["ann"])


async def told(owner):
    return sum("I cannot run: cannot run ./later" in each for each in await owner.owed_texts())


async def test_a_handle_that_nobody_had_is_not_heard_when_somebody_takes_it(team, server):
    team.write(f'{CLOCK}approvers = ["ben"]\n[hooks.alerts]\n')
    await team.start(listening=1, **server.settings)
    assert "warning: ben does not exist" in team.up.log
    ben = Agent(server.people, "ben", *server.people.installation.create_agents(["ben"]))
    server.people.assign(ben, [])
    await server.add(team.group, ben)
    await team.stop(signal.SIGTERM)
    for approvers in ("[]", '["ben"]'):  # a start without that handle forgets nothing
        team.write(f"{CLOCK}approvers = {approvers}\n[hooks.alerts]\n")
        await team.start(listening=1, **server.settings)
        if approvers == "[]":
            await team.stop(signal.SIGTERM)
    await server.people.http.post(team.hook_url, content="@clock nor is a hook heard unasked")
    await ben.say(team.group, "@clock hello")
    [notice] = await team.hears("clock")
    assert notice.startswith("I only hear ann and their agents")
    await team.stop(signal.SIGTERM)
    await team.start("--trust", "@Ben", listening=1, **server.settings)
    await ben.say(team.group, "@clock hello")
    await team.hears("clock", 2)


async def test_status_shows_who_does_what_and_a_schedule_steers_nothing(team, server):
    tables = (f"[agents.{each}]\n{scripted('acp')}" for each in ("asker", "idler", "worker"))
    team.write("".join(tables) + "daily_budget_usd = 2\n[hooks.alerts]")
    await team.start(listening=3, **server.settings)
    await server.say(team.group, "@asker tool")
    await server.say(team.group, "@worker hang")

    async def states():
        done = await asyncio.to_thread(team.user.run, "status", "--json", **server.settings)
        return [json.loads(line)["state"] for line in done.stdout.splitlines()]

    await becomes(states, ["waiting", "listening", "working"])
    for text in ("@asker allow", "/stop", "@idler count"):
        made = await server.post(
            "/schedules", conversation_id=team.group, content=text, at="2099-01-01"
        )
        server.people.installation.sql(f"UPDATE schedules SET try_at = 0 WHERE id = '{made['id']}'")
        await becomes(lambda: server.get("/schedules"), {"data": []})
    assert await team.hears("idler") == ["turn 1"]
    await becomes(states, ["waiting", "listening", "working"])
    assert (await last_turn(server, team.agent("asker")))["steps"][0]["decision"] is None
    shown = team.user.run("status", "--links", **server.settings).stdout
    assert re.search(r"worker +working +\$0.00 of \$2.00 today +turn_", shown)
    assert team.hook_url in shown


async def test_the_unit_runs_the_team(team):
    team.write(CLOCK)
    unit = team.user.run("service", "--port", str(team.port)).stdout
    (saved := team.home / "team.service").write_text(unit)
    if analyze := shutil.which("systemd-analyze"):
        checked = await asyncio.to_thread(
            subprocess.run, [analyze, "verify", saved], capture_output=True
        )
        assert checked.stderr == b""
    [command] = re.findall(r"^ExecStart=(.*)", unit, re.MULTILINE)
    team.up = team.user.launch(["sh", "-c", f"cd /; exec {command}"])
    await team.logs("clock is listening")
    assert "listening" in team.user.run("status").stdout


@pytest.mark.parametrize("route", ["/agents", "/groups", "/hooks", "/schedules"])
async def test_an_answer_that_is_lost_at_the_first_start_makes_nothing_twice(team, server, route):
    """The process dies once the server has acted, and before it has noted that."""
    team.write(CLOCK + STANDUP + "[hooks.alerts]")
    fault = f"""if True:
        import os
        from moothall._client.transport import Transport
        call = Transport.call
        async def dying(self, method, path, *rest, **more):
            answer = await call(self, method, path, *rest, **more)
            return os._exit(9) if method == "POST" and path.endswith({route!r}) else answer
        Transport.call = dying"""
    dying = team.user.launch([*altered(fault), "up"], **server.settings)
    assert await asyncio.to_thread(dying.process.wait, 30) == 9
    await team.start(listening=1, **server.settings)
    for table, count in (("agents", 3), ("groups", 1), ("hooks", 1), ("schedules", 1)):
        assert len(server.people.installation.sql(f"SELECT id FROM {table}")) == count
    assert (await server.people.http.post(team.hook_url, content="x")).is_success


async def ask(team, word):
    """The server may be down."""

    async def is_sent():
        with suppress(httpx.TransportError):
            return (
                await team.ann.say(team.group, f"@builder {word}", client_msg_id=word) is not None
            )

    await becomes(is_sent, True)


def kill(team, name):
    for each in team.processes:
        with suppress(psutil.NoSuchProcess):
            if name in " ".join(each.cmdline()):
                each.kill()


async def test_kills_lose_no_request_and_no_memory(team):
    team.write(f"[agents.builder]\n{scripted('acp', 'resumes')}{STANDUP}[hooks.alerts]")
    chance = random.Random(1)
    for line in ("Serving", "made a key"):  # in the middle of the first start
        team.launch()
        await team.logs(line)
        await team.stop(signal.SIGKILL)
    await team.start(listening=1)

    await ask(team, "count")
    assert await team.hears("builder") == ["turn 1"]
    victims = ["up", "scripted_acp", "server.cli"] * 2
    for number, victim in enumerate(victims):
        await ask(team, f"n{number}")
        await asyncio.sleep(chance.random() / 20)
        if victim == "up":
            team.up.process.kill()
            await team.start()
        else:
            await asyncio.to_thread(kill, team, victim)
    await ask(team, "last")

    async def answered():
        said = [e for e in texts(await team.ann.history(team.group)) if e.startswith("re:")]
        return re.findall(r"n\d|last", " ".join(said))

    await becomes(answered, [*(f"n{number}" for number in range(len(victims))), "last"])
    assert len(list(team.folder.glob("session-*"))) == 1
    assert [len((await team.ann.get(path))["data"]) for path in ("/agents", "/groups")] == [1, 1]
    for path in ("/schedules", f"/groups/{team.group}/hooks"):
        assert len((await team.ann.get(path))["data"]) == 1
    await team.stop(signal.SIGKILL)
    assert (team.state / "data/moothall.db").exists()
