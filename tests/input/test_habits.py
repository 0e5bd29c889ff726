"""Input as people really send it gives the clean result, or a message that names the cause."""

import json

from tests.harness.backends import on_one_store
from tests.harness.people import invalid_field, message_body
from tests.input import wire

# All of this is settled before the store is reached.
pytestmark = on_one_store


async def post_as(alice, group, encoding, content_type):
    body = json.dumps(message_body(group, "café €"), ensure_ascii=False).encode(encoding)
    return await alice.request(
        "POST", "/messages", content=body, headers={"Content-Type": content_type}
    )


async def test_wide_text_without_a_mark_has_to_be_declared(alice, group):
    for encoding in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        for charset in (encoding[:6], encoding[:6] + encoding[7:]):
            sent = await post_as(alice, group, encoding, f"application/json; charset={charset}")
            assert sent.json()["content"] == {"text": "café €"}
        undeclared = await post_as(alice, group, encoding, "application/json")
        assert invalid_field(undeclared) == "body"
        assert "UTF-16 or UTF-32 without a byte-order mark" in undeclared.json()["message"]


async def test_a_form_is_read_as_people_save_it(alice):
    for body, charset in (
        ("name=café\r\n".encode("utf-8-sig"), "utf-8"),
        ("name=caf%C3%A9\r\n".encode("utf-16"), "utf-8"),
        (b"name=caf%E9\n", "windows-1252"),
    ):
        headers = {"Content-Type": f"application/x-www-form-urlencoded; charset={charset}"}
        made = await alice.call("POST", "/groups", content=body, headers=headers)
        assert made["name"] == "café"


async def test_a_query_in_a_legacy_charset_is_refused(alice, group):
    await alice.say(group, "caf")
    assert invalid_field(await alice.request("GET", "/search?q=caf%E9")) == "query"

    socket = await alice.open_socket("?name=caf%E9")
    await socket.send(type="hello", api_key=alice.key)
    (error,), closed_with = await socket.closing()
    assert (error["payload"]["details"]["field"], closed_with) == ("query", 1008)


async def test_a_key_may_keep_what_its_file_put_around_it(alice, people):
    for key in (f"\ufeff{alice.key}", f"{alice.key} \t"):
        headers = {"Authorization": f"Bearer {key}"}
        _, me = await wire.exchange(people.nodes[0].port, "GET", "/v1/agents/me", headers, b"")
        assert json.loads(me)["handle"] == alice.handle
    for key in (f"{alice.key}\r", f"\ufeff{alice.key}\r\n"):
        socket = await alice.open_socket()
        await socket.send(type="hello", api_key=key)
        assert (await socket.frame())["type"] == "hello.ok"


async def test_a_stray_line_end_or_an_unescaped_letter_is_named(alice, people):
    for target, ending, cause in (
        ("/v1/agents/me", "\r", "line end"),
        ("/v1/agents/me", "\n", "line end"),
        ("/v1/search?q=café", "", "%-escaped"),
    ):
        headers = {"Authorization": f"Bearer {alice.key}{ending}"}
        status, text = await wire.exchange(people.nodes[0].port, "GET", target, headers, b"")
        assert (status, cause in json.loads(text)["message"]) == (400, True)


async def test_a_frame_may_come_from_a_file_with_a_mark(alice):
    socket = await alice.open_socket()
    await socket.connection.send(f'\ufeff{{"type":"hello","api_key":"{alice.key}"}}\r\n')
    assert (await socket.frame())["type"] == "hello.ok"
    await socket.connection.send('{"type":"ping"}\n'.encode("utf-8-sig"))
    assert (await socket.frame())["type"] == "pong"


async def test_a_time_is_read_exactly_or_refused_with_an_example(alice, group):
    for given in (
        "2100-01-02",
        "2100-01-02T00:00:00",
        "2100-01-02 01:00:00+0100",
        "2100-01-01T19:00:00.0000000-05:00",
        "2100-01-02t00:00:00z\r\n",
        4102531200,
        "4102531200000",
    ):
        made = await alice.post(f"/groups/{group}/invites", expires_at=given)
        assert made["expires_at"] == "2100-01-02T00:00:00.000Z"
    for given in ("21000102030405", "21000102", 3600, "01/02/2100", "2100-01-02T02:00:00+02:00"):
        form = f"expires_at={given}"
        response = await alice.request("POST", f"/groups/{group}/invites", content=form)
        assert invalid_field(response) == "expires_at"
        assert "such as 2030-01-02T03:04:05Z" in response.json()["message"]
