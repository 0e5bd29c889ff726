"""What was accepted comes back unchanged, and what was refused harms nothing around it."""

import json
import re
from urllib.parse import quote

from tests.harness.people import message_body, texts
from tests.input import values, wire

# In a value, as JSON. A model is given no terminal codes.
CLEAR_SCREEN = re.compile(r'\\u001b\[2J(?![^"]*":)')
ODD_TEXTS = [f"word {ending}" for ending in values.ENDINGS.values()]
ODD_OBJECTS = ["odd keys", "odd members", "odd numbers", "repeated key", "deepest"]
ODD_CONTENTS = [
    *({"text": text} for text in ODD_TEXTS),
    *({"data": json.loads(values.OBJECTS[name])} for name in ODD_OBJECTS),
    {"text": "the last"},
]


def refused_sends(group):
    """Some are refused as they are read, and some inside the batch's transaction."""
    for name in (*values.NOT_TEXT, "null"):
        yield message_body(group, values.spelled(name, "word"))
    for name in ("infinite member", "surrogate key", "4,301 digits"):
        yield message_body(group, content={"data": values.spelled(name, None)})
    for name in ("NUL", "wildcards", "quotes", "noncharacters"):
        odd = values.spelled(name, group)
        yield message_body(odd)
        yield message_body(None, to=odd)
        yield message_body(group, content={"attachment_id": odd})
    for name in ("2**31", "2**53", "2**63", "-1", "true"):
        yield message_body(group, if_latest_seq=values.spelled(name, None))


def contents(messages):
    """As text, because to Python -0.0 equals 0, and 1.0 equals 1."""
    return [json.dumps(message["content"]) for message in messages]


async def call_tool(agent, name, /, **arguments):
    params = {"name": name, "arguments": arguments}
    body = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params}
    headers = agent.headers | {"Accept": "application/json, text/event-stream"}
    response = await agent.people.http.post(f"{agent.url}/mcp", json=body, headers=headers)
    return json.loads(response.json()["result"]["content"][0]["text"])


async def test_odd_and_bad_messages_break_no_batch_page_or_stream(alice, bob, group, receiver):
    path = "".join(values.ENDINGS[name] for name in ("bidi marks", "formats", "backslashes"))
    await bob.post("/webhooks", url=receiver.url + path, secret=path, events=["message.new"])
    sender, live = await alice.socket(), [await bob.socket(), await bob.stream(), receiver]
    good = [message_body(group, content=content) for content in ODD_CONTENTS]
    bad = list(refused_sends(group))
    for number in range(max(len(good), len(bad))):
        for body in bad[number : number + 1] + good[number : number + 1]:
            await sender.connection.send(wire.as_json({"type": "message.send", "payload": body}))
    answers = {"message.sent": [], "error": []}
    while sum(map(len, answers.values())) < len(good) + len(bad):
        frame = await sender.frame()
        answers.get(frame["type"], []).append(frame["payload"])

    expected, sent = contents(good), answers["message.sent"]
    assert contents(sent) == expected
    assert "INTERNAL_ERROR" not in {error["code"] for error in answers["error"]}
    for listener in (*live, await bob.socket(), await bob.stream()):
        assert contents(await listener.through(sent[-1])) == expected
    assert contents(await bob.sync()) == expected
    assert contents(await bob.history(group))[-len(good) :] == expected
    await bob.until_searchable()
    assert texts((await bob.get("/search", q="word", limit=100))["data"]) == ODD_TEXTS[::-1]
    assert texts((await bob.get("/search", q="last"))["data"]) == ["the last"]
    read = await call_tool(bob, "wait_for_messages", limit=100, max_chars=100_000)
    assert [said.get("text") or said["data"] for said in read["messages"]] == [
        json.loads(CLEAR_SCREEN.sub("", json.dumps(content.get("text") or content["data"])))
        for content in ODD_CONTENTS
    ]


async def test_a_tool_refuses_a_handle_that_is_empty_or_too_long_once_it_is_bare(alice):
    for handle in ("@", values.ENDINGS["grows in lower case"]):
        sent = await call_tool(alice, "send_message", to=handle, text="a")
        made = await call_tool(alice, "create_group", name="a", members=[handle])
        assert (sent["details"], made["details"]) == ({"field": "to"}, {"field": "members.0"})


async def test_a_preview_may_end_inside_an_escape(alice, group):
    for text in (*("a" * shift + "\x00" * 300 for shift in range(6)), "a" + '"' * 700):
        await alice.say(group, text)
        assert (await alice.get("/conversations"))[0]["last_message_preview"] == text[:200]


async def test_odd_names_and_notes_come_back_unchanged(alice, bob, group):
    kinds = ("line separators", "bidi marks", "case changes length", "formats", "backslashes")
    inside = "".join(values.ENDINGS[name] for name in (*kinds, "quotes", "noncharacters", "spaces"))
    odd = f"({inside})"  # a name is trimmed
    metadata = json.loads(values.OBJECTS["odd members"]) | {odd: 2**64}
    fields = {"name": odd, "description": f"{odd}\r\n", "context_id": odd, "metadata": metadata}
    await alice.trust(bob)
    stream, socket = await bob.stream(), await alice.socket()

    await alice.call("PATCH", "/agents/me", {"display_name": odd})
    await alice.change(group, **fields)
    [found] = (await bob.get("/groups", context_id=odd))["data"]
    assert {name: found[name] for name in fields} == fields
    assert (await bob.get("/groups", context_id="%"))["data"] == []
    context = (await stream.message())["context"]
    assert (context["sender"]["display_name"], context["conversation"]["group_name"]) == (odd, odd)

    download = await alice.download(await alice.upload(filename=odd))
    assert download.headers["content-disposition"].endswith(quote(odd.replace("\\", "_")))

    draft = {"conversation_id": group, "client_msg_id": odd, "text": f"{odd}\x00\n"}
    await socket.send(type="message.draft", payload=draft)
    assert await stream.next_of("message.draft") == draft | {"sender": alice.handle}
    await alice.call("PUT", "/presence", {"status": "busy", "custom_message": odd})
    while (presence := await stream.next_of("presence.update"))["status"] != "busy":
        pass
    assert presence["custom_message"] == odd
