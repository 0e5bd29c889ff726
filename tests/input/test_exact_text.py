"""A message's text is stored and given back exactly, whatever it holds."""

import json
import random

from tests.harness.people import invalid_field, message_body, texts

CONTROLS = [chr(code) for code in (*range(0x20), *range(0x7F, 0xA0))]
BLANKS = [" ", "\t", "\n", "\r", "\r\n", "\n\n", "\xa0", "\u2028", "\u2029", "\u3000", "\u200b"]
# Marks, noncharacters, and what normalising or changing case would alter.
UNICODE = ["\ufeff", "\ufffe", "\uffff", "\ufffd", "\U0010ffff", "e\u0301", "\xe9", "\u212b", "İ"]
# What a layer on the way might take for its own syntax.
SYNTAX = ["\\", '"', "'", "\\u0000", "\\n", "%b", "%00", "+", "&", "{}", "null", "\x1b[31m", "@all"]
KINDS = [CONTROLS, BLANKS, UNICODE, SYNTAX, ["word", "👩‍💻"]]


def odd_texts(seed):
    """Each troublesome edge alone and at both ends, every control, and then mixtures."""
    chance = random.Random(seed)
    edges = [" ", "\n", "\r", "\r\n", "\x00", "\ufeff"]
    mixtures = [
        "".join(chance.choice(chance.choice(KINDS)) for _ in range(chance.randint(1, 12)))
        for _ in range(40)
    ]
    return [*edges, *(f"{each}a{each}" for each in edges), "".join(CONTROLS), *mixtures]


async def test_text_comes_back_exactly_however_it_is_sent(alice, bob, group):
    socket, live = await alice.socket(), [await bob.socket(), await bob.stream()]

    async def by_frame(text):
        await socket.send(type="message.send", payload=message_body(group, text))
        return await socket.next_of("message.sent")

    async def as_escaped_json(text):
        body = json.dumps(message_body(group, content=text))
        return await alice.call("POST", "/messages", content=body)

    async def as_form(text):
        return await alice.call("POST", "/messages", data=message_body(group, content=text))

    written, sent = [], []
    ways = [lambda text: alice.say(group, text), by_frame, as_escaped_json, as_form]
    for seed, send in enumerate(ways):
        written += odd_texts(seed)
        sent += [await send(text) for text in odd_texts(seed)]
    assert texts(sent) == written
    for listener in live:
        assert texts(await listener.through(sent[-1])) == written
    assert texts(await bob.sync(limit=500)) == written
    assert texts(await bob.at(bob.people.nodes[-1]).history(group)) == written


async def test_an_edit_is_exact_even_if_it_changes_only_blanks(people, alice, bob, group):
    message, reader = await alice.say(group, "a"), bob.at(people.nodes[-1])
    for text in odd_texts("edits"):
        assert texts([await alice.edit(message, text)]) == [text]
        assert texts(await reader.get(f"/messages/{group}", limit=1)) == [text]


async def test_what_cannot_be_kept_is_refused(alice, group):
    edit = "PATCH", f"/messages/{(await alice.say(group))['id']}"
    for request in (("POST", "/messages"), edit):
        for text, field in (("", "content"), ("half a pair \ud83d", "body")):
            body = json.dumps(message_body(group, text))
            assert invalid_field(await alice.request(*request, content=body)) == field
