"""Walks the routes, the frames and the tools with each kind of caller."""

import re

import pytest

from server.app import OPERATIONS
from server.http.calls import Call
from server.http.managing import ManagerCall
from server.mcp.tools import TOOLS
from store.conversations.compose import Body
from store.errors import ReadOnlyKey
from store.inbox import acks, read_marks
from store.inbox.read_marks import ReadMark
from store.journal.cursors import Cursor
from store.people import agents
from store.sending import sends
from store.sending.sends import Send
from tests.harness.people import broken_rule, refusal
from tests.harness.turns import claim, waiting
from tests.input.calls import every_call
from tests.server.mcp.client import tools_of

READ_ONLY = (403, "READ_ONLY_KEY")
BUDGET = {"daily_budget_usd": 1}  # the other routes ignore it
KEYED = [each for each in OPERATIONS if issubclass(each.serves, Call)]
MANAGING = [each for each in KEYED if each.serves is ManagerCall]
SHOW_SECRETS = {
    "/v1/groups/{id}/invites",
    "/v1/groups/{id}/invites/{code}/qr",
    "/v1/push/subscriptions",
}
ONLY_READ = {"/v1/events/link", "/v1/presence/batch"}
DIFFER_BY_KEY = {"/events/link", "/server"}
FRAMES = [each.label[6:] for each in every_call() if each.label.startswith("frame ")]


def path_of(operation, **values):
    path = operation.path.removeprefix("/v1")
    return re.sub(r"{(\w+)}", lambda name: values.get(name[1], "abc"), path)


async def test_a_read_only_key_sees_what_its_account_sees_and_changes_nothing(own_people):
    people = await own_people()
    alice, bob = people.team("alice", "bob")
    group = await alice.create_group(bob)
    message, code = await bob.say(group, f"@{alice.handle}"), await alice.make_code(group)
    reader = await alice.with_new_key(scope="read")
    await alice.until_searchable()
    tables = ["agents", "api_keys", "memberships", "groups", "messages", "invite_codes", "contacts"]
    turn = await claim(bob, await alice.say(group))
    await turn.record(waiting("abc"))
    await turn.finish()
    tables += ["turns", "turn_steps"]
    before = [people.installation.sql(f"SELECT * FROM {table}") for table in tables]
    for operation in KEYED:
        reads = operation.method == "GET" and operation.path not in SHOW_SECRETS
        for thing in (group, message["id"], turn.id):
            path = path_of(operation, id=thing, handle=bob.handle, code=code)
            ask = {"method": operation.method, "path": path, "params": {"q": "bob"}}
            ask["json"] = {"handles": [bob.handle]} if operation.body else None
            if path == "/events" or not (reads or operation.path in ONLY_READ):
                assert refusal(await reader.request(**ask)) == READ_ONLY, ask
                continue
            theirs, own = await reader.request(**ask), await alice.request(**ask)
            assert theirs.status_code == own.status_code, ask
            assert (
                theirs.content.replace(b',"key_scope":"read"', b"") == own.content
                or path in DIFFER_BY_KEY
            ), ask
    assert [people.installation.sql(f"SELECT * FROM {table}") for table in tables] == before


async def test_a_read_only_key_may_only_observe(people, alice, bob, group):
    reader = await bob.with_new_key(scope="read")
    refused = await reader.open_socket()
    await refused.send(type="hello", api_key=reader.key)
    [error], close_code = await refused.closing()
    assert (error["payload"]["code"], close_code) == (READ_ONLY[1], 1008)
    link = (await reader.post("/events/link"))["url"]
    assert refusal(await people.http.get(link)) == READ_ONLY

    socket, stream = await reader.socket(observe=True), await reader.stream(observe=True)
    message = await alice.say(group)
    assert await socket.message() == await stream.message()
    assert {"ack", "message.send", "typing.start"} <= set(FRAMES)
    for frame_type in set(FRAMES) - {"ping"}:
        await socket.send(
            type=frame_type, message_id=message["id"], payload={"conversation_id": group}
        )
        assert (await socket.frame())["payload"]["code"] == READ_ONLY[1], frame_type
    await socket.send(type="ping")
    assert (await socket.frame())["type"] == "pong"
    assert await reader.owed_texts() == ["hello"]
    assert (await alice.get(f"/presence/{bob.handle}"))["status"] == "offline"


async def test_a_read_only_key_is_offered_only_the_tools_that_it_can_use(alice, bob, group):
    await alice.say(group)
    async with tools_of(await bob.with_new_key(scope="read")) as tool:
        offered = {each.name for each in (await tool.client.list_tools()).tools}
        assert {"whoami", "read_messages"} <= offered
        assert offered == {name for name in TOOLS if TOOLS[name].effect == "reads"} | {
            "read_messages"
        }
        for name in set(TOOLS) - offered:
            assert (await tool.error(name))["code"] == READ_ONLY[1], name
        assert (await tool("read_messages", conversation_id=group))["messages"]
        marking = await tool.error("read_messages", conversation_id=group, mark_read=True)
        assert marking["code"] == READ_ONLY[1]


async def test_the_store_itself_refuses_a_read_only_key(people, bob, group):
    """So a route that opted in by mistake would still write nothing."""
    key_hash = agents.hash_key((await bob.with_new_key(scope="read")).key)
    with people.installation.database.transaction() as tx:
        outcomes = [
            *sends.store_all(tx, [Send(key_hash, group, Body.of("a", "text", {"text": "a"}, {}))]),
            *read_marks.mark_all(tx, [ReadMark(key_hash, group, 2)]),
            *acks.plan_cursors(tx.db, [(key_hash, Cursor("cursor", 1))])[0],
        ]
        assert [type(each) for each in outcomes] == [ReadOnlyKey] * 3
        with pytest.raises(ReadOnlyKey):
            agents.authenticate_to_write(tx.db, key_hash)


async def test_nobody_but_its_owner_and_the_operator_manages_an_agent(people):
    owner, agent, sibling = people.team("owner", "agent", "sibling")
    other_owner, others_agent = people.team("other", "others")
    key_id = (await agent.with_new_key()).key_id
    walked = [each for each in MANAGING if "{handle}" in each.path]
    assert len(walked) == 7
    for operation in walked:
        ask = operation.method, path_of(operation, handle=agent.handle, id=key_id), BUDGET
        is_own_business = "/keys" in operation.path or "/usage" in operation.path
        for caller in (sibling, other_owner, others_agent, *[agent] * (not is_own_business)):
            assert broken_rule(await caller.request(*ask)) == "not_owner", ask
        upwards = path_of(operation, handle=owner.handle, id=key_id)
        assert broken_rule(await agent.request(operation.method, upwards, BUDGET)) == "not_owner"
    for manager in (owner, people.operator):
        key_id = (await manager.post(f"/agents/{agent.handle}/keys"))["id"]
        for operation in walked:
            path = path_of(operation, handle=agent.handle, id=key_id)
            await manager.call(operation.method, path, BUDGET)
    listed = [
        [each["handle"] for each in (await one.get("/agents"))["data"]]
        for one in (agent, other_owner)
    ]
    assert listed == [[], [others_agent.handle]]


async def test_the_operators_token_is_no_key_anywhere_else(people):
    operator = people.operator
    for operation in KEYED:
        response = await operator.request(operation.method, path_of(operation))
        assert (response.status_code == 401) == (operation not in MANAGING), operation.path
    socket = await operator.open_socket()
    await socket.send(type="hello", api_key=operator.key, observe=True)
    assert (await socket.closing())[1] == 4401
    assert (
        await people.http.post(f"{operator.url}/mcp", headers=operator.headers)
    ).status_code == 401
