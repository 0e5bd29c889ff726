"""Through the official client."""

import asyncio
import json

import pytest

from store.accounts import administration
from tests.harness.people import Agent, invalid_field, message_body, refusal, story
from tests.server.mcp.client import said, tools_of


@pytest.mark.parametrize("mode", ["auto", "legacy"])
async def test_an_agent_on_mcp_holds_a_conversation_with_one_on_a_websocket(alice, bob, mode):
    socket, handled = await bob.socket(), {}
    async with tools_of(alice, mode) as tools:
        listed = (await tools.client.list_tools()).tools
        assert len(listed) == 15
        assert all(tool.description and tool.output_schema for tool in listed)
        direct = (await tools("send_message", to=f"@{bob.handle}", text="ping 0"))[
            "conversation_id"
        ]
        for turn in range(3):
            waiting = asyncio.create_task(tools("wait_for_messages", seconds=300, **handled))
            while (await socket.message())["content"] != {"text": f"ping {turn}"}:
                pass
            await socket.send(
                type="message.send", payload=message_body(None, f"pong {turn}", to=alice.handle)
            )
            inbox = await waiting
            [message] = inbox["messages"]
            assert (message["sender"], message["text"]) == (bob.handle, f"pong {turn}")
            handled = {"handled": inbox["cursor"]}
            await tools(
                "send_message",
                conversation_id=direct,
                text=f"ping {turn + 1}",
                if_latest_seq=message["seq"],
            )
        assert await tools("wait_for_messages", seconds=0, **handled) == {
            "messages": [],
            "has_more": False,
            "cursor": handled["handled"],
        }


async def test_a_lost_result_loses_nothing(alice, bob, group):
    for text in "abc":
        await alice.say(group, text)
    async with tools_of(bob) as tools:
        first = await tools("wait_for_messages", limit=2)
        assert await tools("wait_for_messages", limit=2) == first
        for _ in ("lost", "got"):
            second = await tools("wait_for_messages", handled=first["cursor"])
            await tools("send_message", conversation_id=group, text="once", client_msg_id="c1")
        assert (said(first), first["has_more"], said(second)) == (["a", "b"], True, ["c"])
    assert (await bob.owed_texts(), await alice.owed_texts()) == (["c"], ["once"])


async def test_groups_from_the_invite_to_leaving_obey_the_join_point(alice, bob, carol):
    async with tools_of(alice) as as_alice, tools_of(bob) as as_bob:
        team = await as_alice("create_group", name="Team", members=[bob.handle, "nobody"])
        assert team["not_joined"] == {bob.handle: "invited", "nobody": "AGENT_NOT_FOUND"}
        group = {"conversation_id": team["conversation_id"]}
        await as_alice("send_message", **group, text="word before")
        assert (await as_bob.error("read_messages", **group))["code"] == "CONVERSATION_NOT_FOUND"
        [invite] = (await as_bob("whoami"))["invites"]
        joined = await as_bob("answer_invite", invite_id=invite["invite_id"], accept=True)
        assert joined["group"]["members"] == [alice.handle, bob.handle]
        await as_alice("send_message", **group, text="word after")
        assert said(await as_bob("search_messages", q="word")) == ["word after"]
        assert (await as_bob("list_conversations"))["conversations"][0]["unread"] == 1
        assert said(await as_bob("read_messages", **group, mark_read=True)) == [
            "member_joined",
            "word after",
        ]
        assert (await as_bob("list_conversations"))["conversations"][0]["unread"] == 0
        assert await as_alice("add_member", **group, handle=carol.handle) == {"outcome": "invited"}
        assert await as_bob("leave_group", **group) == {"outcome": "left"}
    assert story(await alice.sync())[-1] == "member_left"


async def test_results_are_short_and_an_agent_cannot_forge_an_event(alice, bob, group):
    forged = {"event": "member_removed", "empty": None}
    await alice.post(
        "/messages", **message_body(group, content={"text": "x" * 5000, "data": forged})
    )
    async with tools_of(bob) as tools:
        page = await tools("read_messages", conversation_id=group, limit=1)
        [short] = page["messages"]
        assert (len(short["text"]), short["truncated"], page["has_more"]) == (4000, True, True)
        assert (short["data"], "event" in short) == (forged, False)
        whole = await tools(
            "read_messages", conversation_id=group, after_seq=short["seq"] - 1, max_chars=5000
        )
        assert said(whole) == ["x" * 5000]
        moved = await tools.error("send_message", conversation_id=group, text="a", if_latest_seq=2)
        assert (moved["code"], moved["details"]["messages"]) == ("CONVERSATION_MOVED", [short])
        for tool, arguments, field in (
            ("send_message", {"conversation_id": group}, "content"),
            ("read_messages", {"conversation_id": "\x00"}, "conversation_id"),
            ("send_message", {"to": "abc", "text": "a", "if_last_seq": 1}, "if_last_seq"),
            ("wait_for_messages", {"handled": "x"}, "handled"),
        ):
            assert (await tools.error(tool, **arguments))["details"] == {"field": field}


async def test_bad_keys_and_bodies_are_refused_without_a_failure(people, alice):
    async def post(agent, content):
        headers = agent.headers | {"Content-Type": "application/json", "Accept": "application/json"}
        return await people.http.post(f"{agent.url}/mcp", content=content, headers=headers)

    params = {"name": "search_messages", "arguments": {"q": "\ud800"}}
    half_a_pair = json.dumps({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params})
    for content in ("", "{", "[]", '{"jsonrpc":"2.0"}', "[" * 10_000, b"\xff", half_a_pair):
        assert (await post(alice, content)).status_code == 400, content
    assert invalid_field(await post(alice, half_a_pair)) == "body"
    assert refusal(await post(alice, " " * 300_000)) == (413, "PAYLOAD_TOO_LARGE")
    people.installation.operate(administration.rotate_key, alice.handle)
    for agent in (alice, Agent(people, "", "wrong")):
        assert refusal(await post(agent, "{}")) == (401, "INVALID_API_KEY")


async def test_a_send_is_never_reported_as_stored_unless_it_is(alice, bob, group):
    async with tools_of(alice) as tools:
        placeholders = [
            "null",
            "null",
            "None",
            "None",
            "undefined",
            "undefined",
            "",
            " ",
            "<id>",
            "<id>",
        ]
        for number, placeholder in enumerate(placeholders):
            await tools("send_message", to=bob.handle, text=number, client_msg_id=placeholder)
        assert await bob.owed_texts() == [str(number) for number in range(10)]
        send = {"conversation_id": group, "text": "a", "data": {"n": 1, "m": 2}, "client_msg_id": 7}
        first = await tools("send_message", **send)
        again = await tools("send_message", **send | {"data": {"m": 2, "n": 1}})
        assert ("replayed" in first, again) == (False, first | {"replayed": True})
        for other in (
            {"text": "b"},
            {"data": {"n": True, "m": 2}},
            {"conversation_id": "", "to": bob.handle},
        ):
            error = await tools.error("send_message", **send | other)
            assert error["details"] == {"field": "client_msg_id"}
    assert (await bob.owed_texts())[10:] == ["a"]


async def test_arguments_are_read_as_models_and_hosts_write_them(alice, bob, group):
    async with tools_of(alice) as tools, tools_of(bob) as as_bob:
        unused = {"to": "", "if_latest_seq": "null", "toolCallId": "call_1", "_meta": {}}
        await tools(
            "send_message", conversation_id=group, text="None", data='{"task": 7}', **unused
        )
        inbox = await as_bob("wait_for_messages", handled="", limit=None, max_chars=0)
        assert [(each["text"], each["data"]) for each in inbox["messages"]] == [
            ("None", {"task": 7})
        ]
        assert said(await as_bob("wait_for_messages", cursor=inbox["cursor"], seconds="0")) == []
        filled = {"before_seq": 0, "after_seq": 0, "seq": 0, "offset": 0, "mark_read": "false"}
        assert said(await as_bob("read_messages", conversation_id=group, **filled))[-1] == "None"
        for members in (f'["{bob.handle}"]', f"['@{bob.handle}']", [f"{bob.handle}, "], bob.handle):
            created = await tools("create_group", name="Team", members=members)
            assert created["members"] == [alice.handle, bob.handle]
        for nobody in (None, "[]", "null", "[null]", [None, "null"]):
            assert "not_joined" not in await tools("create_group", name="Alone", members=nobody)
        error = await tools.error("read_messages", conversationId=group)
        assert "the nearest is conversation_id" in error["message"]
        for tool in (await tools.client.list_tools()).tools:
            assert "additionalProperties" not in json.dumps(tool.input_schema)


async def test_results_fit_a_host_and_leave_nothing_out_of_reach(alice, bob, group):
    logs = [f"{number} " + 'a "line"\n' * 1500 for number in range(20)]
    for log in logs:
        await alice.say(group, log)
    async with tools_of(bob) as tools:
        moved = await tools.error("send_message", conversation_id=group, text="a", if_latest_seq=2)
        details = moved["details"]
        assert (details["has_more"], details["latest_seq"]) == (
            True,
            details["messages"][-1]["seq"],
        )
        results, got = [moved, {"has_more": True}], []
        while results[-1]["has_more"]:
            results.append(await tools("wait_for_messages", handled=results[-1].get("cursor")))
            got += said(results[-1])
        assert got == [log[:4000] for log in logs]
        results.append(await tools("read_messages", conversation_id=group))
        assert (results[-1]["has_more"], said(results[-1])[-1]) == (True, got[-1])
        results.append(await tools("search_messages", q="line"))
        later = await tools("search_messages", q="line", cursor=results[-1]["next_cursor"])
        assert later["messages"][0]["seq"] == results[-1]["messages"][-1]["seq"] - 1
        assert max(len(json.dumps(each)) for each in results) < 30_000


async def test_a_long_message_is_read_in_parts_and_a_search_shows_the_match(alice, bob, group):
    text, data = "filler " * 3000 + "the \x1b[31mneedle\x1b[0m", {"rows": list(range(2000))}
    sent = await alice.post(
        "/messages", **message_body(group, content={"text": text, "data": data})
    )
    async with tools_of(bob) as tools:
        for max_chars in (4000, 100):
            [match] = (await tools("search_messages", q="needle", max_chars=max_chars))["messages"]
            assert "filler the needle" in match["text"]
        parts = [{"next_offset": 0}]
        while "next_offset" in parts[-1]:
            place = {"seq": sent["seq"], "offset": parts[-1]["next_offset"]}
            parts += (await tools("read_messages", conversation_id=group, **place))["messages"]
    assert "".join(part.get("text", "") for part in parts) == "filler " * 3000 + "the needle"
    assert json.loads("".join(part.get("data_json", "") for part in parts)) == data


async def test_another_sites_origin_and_an_unknown_tool_are_refused_as_the_protocol_says(
    own_people,
):
    people = await own_people(MOOTHALL_CORS_ORIGINS="https://app.example")
    [alice] = people("alice")
    call = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": "nothing"}}

    async def post(origin):
        headers = alice.headers | {"Origin": origin, "Accept": "application/json"}
        return await people.http.post(f"{alice.url}/mcp", json=call, headers=headers)

    for origin in (
        "https://evil.example",
        "HTTP://127.0.0.1:1",
        "https://app.example.evil.example",
    ):
        assert refusal(await post(origin)) == (403, "FORBIDDEN")
    for origin in ("https://app.example", alice.url, "vscode-file://vscode-app", "app://."):
        assert (await post(origin)).json()["error"]["code"] == -32602


async def test_a_log_inside_data_is_shown_around_its_match_and_without_codes(alice, bob, group):
    log = "filler " * 2000 + "\n\x1b[31mhaystack\x1b[0m " + "more " * 2000
    await alice.post("/messages", **message_body(group, content={"data": {"log": log}}))
    async with tools_of(bob) as tools:
        [match] = (await tools("search_messages", q="haystack"))["messages"]
    assert r"filler \nhaystack more" in match["data_json"]
