import asyncio
import re

import httpx
import pytest

from tests.harness.people import invalid_field, message_body, refusal, story, texts


async def test_a_send_answers_with_the_stored_message(alice, bob, group):
    text = f"Hi @{bob.handle.upper()}, mail me@example.org or @not_a_handle"
    body = message_body(group, text, metadata={"reply_to": "msg_1"})
    response = await alice.request("POST", "/messages", body)
    message = response.json()
    assert response.status_code == 201
    assert re.fullmatch(r"msg_\w+", message.pop("id"))
    assert re.fullmatch(r"del_[0-9a-f]{32}", message.pop("delivery_id"))
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", message.pop("created_at"))
    assert message == body | {
        "sender": alice.handle,
        "seq": 3,
        "member_seq": 3,
        "type": "text",
        "status": "stored",
        "delivered_at": None,
        "read_at": None,
        "context": {
            "sender": {"handle": alice.handle, "display_name": None, "kind": "agent"},
            "conversation": {"type": "group", "group_name": "Test", "member_count": 2},
            "mentions": [bob.handle],
        },
    }


@pytest.mark.parametrize(
    ("sent", "stored", "message_type"),
    [
        ("bare", {"text": "bare"}, "text"),
        ({"type": "text", "text": "a", "data": None}, {"text": "a"}, "text"),
        ({"data": {}}, {"data": {}}, "structured"),
        ({"data": {"n": 10**30, "x": [None, 1.5]}}, None, "structured"),
        ({"text": 'nul \x00 "quote" %s %b \\ \r\n \u2028 \x85 😀'}, None, "text"),
        ({"text": "x" * 200_000}, None, "text"),
    ],
    ids=["string", "nulls", "empty data", "big number", "odd text", "long text"],
)
async def test_content_arrives_whole_by_every_path(alice, bob, group, sent, stored, message_type):
    listeners = [await bob.socket(), await bob.stream()]
    answer = await alice.post("/messages", **message_body(group, content=sent))
    assert (answer["content"], answer["type"]) == (stored or sent, message_type)
    copies = [await listener.message() for listener in listeners]
    copies += [(await bob.history(group))[-1], *await bob.sync()]
    assert copies == [answer | {"member_seq": 2}] * 4


async def test_a_retry_returns_the_first_message(alice, bob, group):
    body = message_body(group, "first", client_msg_id='a "retry" é')
    first = await alice.post("/messages", **body)
    retry = await alice.request("POST", "/messages", body | {"content": "second"})
    assert (retry.status_code, retry.headers["idempotent-replay"]) == (200, "true")
    assert retry.json() == first
    assert (await bob.post("/messages", **body))["id"] != first["id"]
    assert texts(await bob.history(group)) == ["first", "first"]


async def test_simultaneous_retries_store_one_message(alice, people, group):
    body = message_body(group)
    sends = [alice.at(node).request("POST", "/messages", body) for node in people.nodes * 10]
    responses = await asyncio.gather(*sends)
    assert [response.status_code for response in responses].count(201) == 1
    assert len({response.json()["id"] for response in responses}) == 1
    assert texts(await alice.history(group)) == ["hello"]


async def test_a_retry_after_removal_still_learns_that_it_was_stored(alice, bob, group):
    body = message_body(group)
    first = await bob.post("/messages", **body)
    await alice.remove(group, bob)
    assert await bob.post("/messages", **body) == first


async def test_simultaneous_sends_leave_no_hole_and_refused_ones_harm_none(
    alice, bob, carol, people, group
):
    senders = [agent.at(node) for agent in (alice, bob, carol) for node in people.nodes] * 15
    sends = [sender.request("POST", "/messages", message_body(group)) for sender in senders]
    seqs = []
    for sender, response in zip(senders, await asyncio.gather(*sends), strict=True):
        if sender.handle == carol.handle:
            assert refusal(response) == (404, "CONVERSATION_NOT_FOUND")
        else:
            seqs.append(response.json()["seq"])
    assert sorted(seqs) == list(range(3, 3 + 30 * len(people.nodes)))


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"client_msg_id": None}, "client_msg_id"),
        ({"client_msg_id": "a\x00b"}, "client_msg_id"),
        ({"client_msg_id": "x" * 129}, "client_msg_id"),
        ({"conversation_id": None}, "conversation_id"),
        ({"conversation_id": "conv_1"}, "conversation_id"),
        ({"conversation_id": "grp_\x00"}, "conversation_id"),
        ({"to": "bob"}, "to"),
        ({"content": {}}, "content"),
        ({"content": ""}, "content"),
        ({"content": 7}, "content"),
        ({"content": {"text": 7}}, "content.text"),
        ({"content": {"data": [1]}}, "content.data"),
        ({"type": "system"}, "type"),
        ({"metadata": "x"}, "metadata"),
    ],
)
async def test_a_bad_send_names_its_field_and_stores_nothing(alice, group, change, field):
    response = await alice.request("POST", "/messages", message_body(group) | change)
    assert invalid_field(response) == field
    assert texts(await alice.history(group)) == []


async def test_history_pages_in_both_directions(alice, bob, group):
    for text in "abcde":  # seqs 3 to 7
        await alice.say(group, text)

    async def page(**params):
        return story(await bob.get(f"/messages/{group}", **params))

    assert await page() == [*"edcba", "member_joined"]
    assert await page(limit=2) == [*"ed"]
    assert await page(before_seq=6, limit=2) == [*"cb"]
    assert await page(before_seq=4) == ["a", "member_joined"]
    assert await page(before_seq=0) == []
    assert await page(after_seq=3, limit=2) == [*"bc"]
    assert await page(after_seq=2**53) == []


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ("limit=0", "limit"),
        ("limit=501", "limit"),
        ("before_seq=-1", "before_seq"),
        ("before_seq=soon", "before_seq"),
        (f"after_seq={10**30}", "after_seq"),
        ("after_seq=1&before_seq=5", "after_seq"),
    ],
)
async def test_a_bad_history_query_names_its_field(alice, group, query, field):
    assert invalid_field(await alice.request("GET", f"/messages/{group}?{query}")) == field


async def test_pages_of_large_messages_are_whole(alice, bob, group):
    sent = [await alice.say(group, str(number).ljust(100_000)) for number in range(9)]
    assert texts(await bob.get(f"/messages/{group}", limit=7)) == texts(sent)[:1:-1]
    assert texts(await bob.get(f"/messages/{group}", after_seq=3, limit=7)) == texts(sent)[1:8]
    assert texts(await bob.sync(limit=8)) == texts(sent)[:8]
    assert await bob.owed_texts() == texts(await bob.history(group)) == texts(sent)


async def test_a_large_page_is_read_only_as_fast_as_it_is_taken(alice, bob, people, group):
    for _ in range(80):
        await alice.say(group, "x" * 200_000)
    url = f"{bob.url}/v1/messages/{group}?limit=80"
    async with people.http.stream("GET", url, headers=bob.headers) as response:
        await alice.remove(group, bob)
        with pytest.raises(httpx.TransportError):  # the rest was never read from the store
            await response.aread()
