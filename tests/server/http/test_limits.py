"""What one agent or one address may hold."""

import asyncio

import pytest

from tests.harness.people import People, refusal, story
from tests.harness.waiting import becomes


async def test_an_agents_connections_are_counted_across_transports_and_freed(install):
    installation = install(MOOTHALL_MAX_CONNECTIONS_PER_AGENT="2")
    installation.serve()
    async with People(installation) as people:
        alice, bob = people("alice", "bob")

        async def waiting():
            return (await alice.request("GET", "/messages/sync?wait=0.01")).status_code

        kept = await alice.socket()
        for transport in ("sse", "websocket"):
            second = await alice.listen(transport)
            third = await alice.open_socket()
            await third.send(type="hello", api_key=alice.key)
            assert await third.closing() == ([], 4430)
            refused = await alice.request("GET", "/events")
            assert refusal(refused) == (429, "RATE_LIMITED")
            assert "connections at once: the limit is 2" in refused.json()["message"]
            assert await waiting() == 429
            assert await alice.sync() == []
            await second.close()
            await becomes(waiting, 200)

        await bob.socket()
        assert story(await kept.through(await bob.tell(alice))) == ["hello"]


async def test_sockets_that_say_nothing_are_limited(install):
    installation = install(MOOTHALL_MAX_SILENT_SOCKETS="2")
    installation.serve()
    async with People(installation) as people:
        [alice] = people("alice")
        first, _, third = [await alice.open_socket() for _ in range(3)]
        assert await third.closing() == ([], 4430)
        await first.send(type="hello", api_key=alice.key)
        assert (await first.frame())["type"] == "hello.ok"
        await alice.socket()


async def test_a_large_hello_is_refused_before_it_has_all_come(alice):
    socket = await alice.open_socket()
    socket.connection.transport.write(b"\x81\xff" + (900_000).to_bytes(8) + bytes(20_000))
    assert await socket.closing() == ([], 1009)


async def test_a_hundred_kilobytes_of_code_may_follow_the_hello_at_once(alice, group):
    code = 'if x:\n\tprint("\\n")\n' * 5000
    socket = await alice.open_socket()
    await socket.send(type="hello", api_key=alice.key)
    payload = {"conversation_id": group, "client_msg_id": "code", "content": {"text": code}}
    await socket.send(type="message.send", payload=payload)
    assert (await socket.next_of("message.sent"))["content"] == {"text": code}


async def test_a_large_body_is_refused_before_it_is_sent(alice, people):
    reader, writer = await asyncio.open_connection("127.0.0.1", people.nodes[0].port)
    head = f"POST /v1/groups HTTP/1.1\r\nAuthorization: Bearer {alice.key}\r\n"
    writer.write(f"{head}Content-Length: 300000\r\n\r\n".encode())
    assert (await reader.readline()).split()[1] == b"413"
    writer.close()


async def test_groups_and_files_are_limited_for_each_agent(own_people):
    people = await own_people(
        MOOTHALL_MAX_GROUPS_PER_AGENT="1",
        MOOTHALL_MAX_FILES_PER_AGENT="2",
        MOOTHALL_MAX_FILE_BYTES_PER_AGENT="1kB",
    )
    alice, bob, carol = people("alice", "bob", "carol")
    await bob.tell(alice, "a direct conversation is no group")
    first = await alice.create_group(bob)
    await bob.trust(carol)
    made = await carol.post("/groups", name="Second", members=[bob.handle])
    assert made["refused"] == [{"handle": bob.handle, "code": "LIMIT_REACHED"}]
    code = await carol.make_code(made["id"])
    for response in (await bob.join(code), await bob.request("POST", "/groups", {"name": "Own"})):
        assert refusal(response) == (409, "LIMIT_REACHED")
    await bob.post(f"/groups/{first}/leave")
    assert (await bob.join(code)).is_success

    await alice.upload(bytes(600))
    with pytest.raises(AssertionError, match=r"409 .*at most 1000 bytes of stored files"):
        await alice.declare(bytes(401))
    await alice.declare(bytes(400))
    with pytest.raises(AssertionError, match=r"409 .*at most 2 stored files"):
        await alice.declare(b"")
    avatar = await alice.request("PUT", f"/agents/{alice.handle}/avatar", content=b"GIF89a123456")
    assert refusal(avatar) == (409, "LIMIT_REACHED")
    await bob.upload(bytes(1000))
