"""The example client, and through it `ts-mls`, against the MLS delivery service."""

import asyncio
import base64
import json
import re
import subprocess
import uuid

import pytest
from sqlalchemy import MetaData

from tests.harness.backends import on_two_nodes
from tests.harness.node import node_for
from tests.harness.people import event_of, message_body, refusal
from tests.harness.waiting import PATIENCE, becomes
from tests.system.terminals import FOLDER, Chatter, Gate, Terminal

READ_WITH_KEYS = """
import { receive } from "./mls.js";
const [states, commit, ciphertext] = JSON.parse(process.argv[1]);
for (const before of states) {
  const { state } = await receive(before, commit);
  console.log(await receive(state, ciphertext).then(({ text }) => text, ({ name }) => name));
}
"""


@pytest.fixture
def chatters(people, tmp_path):
    """Starts a client for each name, on the nodes in turn."""
    node_js = node_for(FOLDER)

    async def start(number, agent):
        gate = await people.enter_async_context(Gate(people.nodes[number % len(people.nodes)]))
        chatter = Chatter(node_js, agent, gate, tmp_path / f"{agent.handle}.json")
        people.push_async_callback(chatter.kill)
        await chatter.start()
        return chatter

    return lambda *names: asyncio.gather(*map(start, range(len(names)), people(*names)))


async def create_group(founder, *others):
    founder.type("/create Den")
    await founder.view()
    (group,) = (await founder.agent.get("/groups"))["data"]
    for other in others:
        await bring(founder, other)
    return group["id"]


async def bring(admin, newcomer):
    admin.type(f"/invite {newcomer.handle}")
    await newcomer.shows("/accept Den")
    newcomer.type("/accept Den")
    await newcomer.shows(f"{newcomer.handle} is in")


async def agree(group, *members):
    """Each reads what each other says, in the server's epoch and a tree of just them."""
    token = uuid.uuid4().hex
    for member in members:
        member.type(token)
    for member in members:
        for other in set(members) - {member}:
            await member.shows(f"[Den] {other.handle}: {token}")
    epoch = (await members[0].agent.get(f"/groups/{group}"))["mls_epoch"]
    leaves = sorted((member.handle, member.fingerprint) for member in members)
    for member in members:
        assert await member.view() == (epoch, leaves)
    return epoch


async def say(speaker, text):
    speaker.type(text)
    await speaker.view()


def flipped(text):
    """The same header, and a last byte that no key makes sense of."""
    data = base64.b64decode(text)
    return base64.b64encode(data[:-1] + bytes([data[-1] ^ 1])).decode()


def readings(installation):
    """Every cell and log, and every way to decode what in them looks like base64."""
    with installation.database.snapshot() as db:
        schema = MetaData()
        schema.reflect(db.connection())
        cells = [c for t in schema.tables.values() for row in db.exec(t.select()) for c in row]
    for cell in [*cells, *(node.log for node in installation.nodes)]:
        yield (raw := cell if isinstance(cell, bytes) else str(cell).encode())
        for run in re.findall(rb"[A-Za-z0-9+/]{40,}", raw):
            for part in (run[skip:] for skip in range(4)):
                yield base64.b64decode(part + b"A" * (-len(part) % 4))


async def test_three_members_read_each_other_and_the_server_reads_nothing(people, chatters):
    alice, bob, carol = await chatters("alice", "bob", "carol")
    group = await create_group(alice, bob, carol)
    assert await agree(group, alice, bob, carol) == 3
    secret, plain, encoded = (f"{uuid.uuid4()} at dawn" for _ in range(3))
    bob.type(secret, "\x1b[2J\x9b\u202eé")
    await carol.shows(f"[Den] {bob.handle}: \ufffd[2J\ufffd\ufffdé")
    assert secret in carol.heard
    assert alice.complaints == bob.complaints == carol.complaints == []
    assert carol.state_file.stat().st_mode & 0o777 == 0o600
    stock = {"count": 10, "has_last_resort": True, "signing_key_fingerprint": carol.fingerprint}
    await becomes(lambda: carol.agent.get("/key-packages"), stock)

    control = await alice.agent.create_group(bob.agent)
    await alice.agent.say(control, plain)
    await alice.agent.say(control, "x" + base64.b64encode(encoded.encode()).decode())
    await bob.shows(f"* Not encrypted, from {alice.handle} (Test): {plain}")
    sought = (plain, encoded, secret)
    found = {t for each in readings(people.installation) for t in sought if t.encode() in each}
    assert found == {plain, encoded}


@on_two_nodes
async def test_a_member_reads_only_from_its_joining_to_its_removal(chatters):
    alice, bob, carol = await chatters("alice", "bob", "carol")
    group = await create_group(alice, bob)
    alice.type(f"/invite {carol.handle}", "/rotate")
    await say(alice, "before")
    bob.type("/rotate")  # the invite is now two commits old
    await bob.view()
    await bring(alice, carol)
    assert await agree(group, alice, bob, carol) == 5
    first, *rest = await carol.agent.history(group)
    assert (first["content"]["data"]["added"], len(rest)) == ([carol.handle], 3)
    assert ("before" in bob.heard, "before" in carol.heard, carol.complaints) == (True, False, [])

    kept = [json.loads(c.state_file.read_text())["groups"][group]["state"] for c in (bob, carol)]
    alice.type(f"/remove {carol.handle}", "after")
    await bob.shows(f"{alice.handle}: after")
    await carol.shows("you no longer have its keys")
    await carol.quit()
    assert ("after" in carol.heard, carol.complaints) == (False, [])
    assert await carol.agent.sync() == []
    assert refusal(await carol.agent.request("GET", f"/groups/{group}/group-info"))[0] == 404

    commit, after = (m["content"]["data"] for m in (await bob.agent.history(group))[-2:])
    handed = json.dumps([kept, commit["commit"], after["mls"]])
    command = [node_for(FOLDER), "--input-type=module", "-e", READ_WITH_KEYS, handed]
    options = {"cwd": FOLDER, "text": True, "timeout": PATIENCE}
    read = await asyncio.to_thread(subprocess.check_output, command, **options)
    assert read.splitlines() == ["after", "CryptoError"]

    bob.type("/leave")
    await alice.shows(f"{bob.handle} is out")
    assert await agree(group, alice) == 7


@on_two_nodes
async def test_whoever_loses_the_race_for_an_epoch_catches_up_and_succeeds(chatters):
    alice, bob, carol = await chatters("alice", "bob", "carol")
    group = await create_group(alice, bob, carol)
    epoch = await agree(group, alice, bob, carol)
    racers = (alice, "commit", "/rotate"), (bob, "commit", "/rotate"), (carol, "messages", "late")
    for racer, route, line in racers:
        racer.gate.statuses[route].clear()
        racer.gate.hold(route)
        saved = racer.state_file.read_text()
        racer.type(line)
        await racer.gate.holding()
        assert racer.state_file.read_text() != saved  # before anything has left
    for racer, _, _ in racers:
        racer.gate.release()
        await racer.view()
    statuses = [racer.gate.statuses[route] for racer, route, _ in racers]
    assert statuses == [[201], [409, 201], [409, 201]]
    assert await agree(group, alice, bob, carol) == epoch + 2
    assert alice.heard.count("late") == bob.heard.count("late") == 1
    assert alice.complaints == bob.complaints == carol.complaints == []


@on_two_nodes
async def test_delete_after_fetch_survives_absence_and_lost_answers(chatters):
    alice, bob = await chatters("alice", "bob")
    group = await create_group(alice, bob)
    await alice.agent.change(group, message_expiry_seconds=0)
    await bob.quit()
    alice.gate.hold("commit", "answer")
    alice.type("one", "/rotate", "two", "/rotate")
    await alice.gate.holding()
    alice.gate.cut()
    await say(alice, "three")
    assert alice.gate.statuses["commit"][2:] == [201, 409, 201]
    await bob.agent.invite(await bob.agent.create_group(name="Attic"), alice.agent)
    await alice.shows("/accept Attic")  # only a new connection can have told her
    await bob.start()
    assert bob.heard == ["one", "two", "three"]
    await becomes(lambda: alice.agent.history(group), [])

    bob.gate.hold("commit", "answer")
    bob.type("/rotate")
    await bob.gate.holding()
    await bob.kill()
    bob.gate.cut()
    await say(alice, "four")
    await bob.start()
    assert bob.heard[3:] == ["four"]

    await bob.view()
    bob.gate.hold("ack")
    alice.type("five")
    await bob.gate.holding()
    await bob.kill()
    bob.gate.cut()
    assert len(await bob.agent.sync()) == 1
    await bob.start()
    assert bob.heard[4:] == ["five"]
    assert await agree(group, alice, bob) == 5
    assert alice.complaints == bob.complaints == []


@on_two_nodes
async def test_a_member_returns_without_its_state_and_a_reset_cures_a_bad_commit(chatters):
    alice, bob = await chatters("alice", "bob")
    group = await create_group(alice, bob)
    await bob.quit()
    bob.state_file.unlink()
    await say(alice, "missed")
    await bob.start()
    await bob.shows(f"cannot decrypt a message from {alice.handle}")
    await alice.shows(f"{bob.handle} has a NEW key {bob.fingerprint}")
    assert await agree(group, alice, bob) == 3

    bob.gate.hold("commit")
    bob.type("/rotate")
    await bob.gate.holding()
    body = json.loads(bob.state_file.read_text())["groups"][group]["draft"]["body"]
    bad = {name: flipped(body[name]) for name in ("commit", "group_info")}
    await bob.agent.post(f"/groups/{group}/commit", **bad)
    bob.gate.release()
    await alice.shows(f"cannot apply a commit from {bob.handle}")
    alice.type("stuck", "/rejoin")
    await alice.shows("Failed: Your keys are out of step")
    await alice.shows("Failed: Could not verify groupInfo")
    alice.type("/reset")
    await alice.view()
    assert await agree(group, alice, bob) == 2


@on_two_nodes
async def test_a_wrong_key_package_or_ciphertext_holds_up_nobody(people, chatters):
    alice, bob = await chatters("alice", "bob")
    group = await create_group(alice)
    package = json.loads(bob.state_file.read_text())["lastResort"]["published"]
    (copier,) = people("copier")
    await copier.post("/key-packages", last_resort=package, signing_key_fingerprint=bob.fingerprint)
    await alice.agent.add(group, copier)
    await alice.shows(f"cannot add {copier.handle}: the key package names {bob.handle}")

    await bob.quit()
    await bob.agent.post("/key-packages", signing_key_fingerprint="0" * 64)
    await bob.agent.post("/key-packages", last_resort=flipped(package))
    await alice.agent.add(group, bob.agent)
    await alice.shows(f"cannot add {bob.handle}: the key package does not match")
    await bob.start()
    await alice.view()
    await agree(group, alice, bob)

    last = [m for m in await bob.agent.history(group) if not event_of(m)][-1]
    content = {"data": {"mls": flipped(last["content"]["data"]["mls"])}}
    await bob.agent.post("/messages", **message_body(group, content=content))
    await alice.shows(f"cannot decrypt a message from {bob.handle}")
    await agree(group, alice, bob)


async def test_the_readmes_commands_work(install, tmp_path):
    node_for(FOLDER)
    readme = (FOLDER / "README.md").read_text()
    npm, *commands = re.findall(r"```sh\n(.*?)\n```", readme, re.DOTALL)
    assert npm == "npm ci --prefix examples/encrypted-chat"  # what `make test` has done
    node = install().serve("--demo")
    variables = dict(re.findall(r"^export (\w+)=(.*)", node.log, re.MULTILINE))
    variables |= {"MOOTHALL_URL": node.url, "HOME": str(tmp_path)}
    alice, bob = (Terminal(["sh", "-c", f"exec env {line}"], **variables) for line in commands)
    try:
        await asyncio.gather(alice.start(), bob.start())
        alice.type(*re.search(r"```text\n(.*?)```", readme, re.DOTALL)[1].splitlines())
        await bob.shows(re.search(r"Bob sees `(.*?)`", readme)[1])
        bob.type("Hello, Alice")
        await alice.shows("[Secrets] bob: Hello, Alice")
        await alice.quit()
    finally:
        await asyncio.gather(alice.kill(), bob.kill())
