import signal

from store.accounts import administration
from tests.harness.people import Agent, People, direct_body, refusal


async def statuses(agent, count, **options):
    return [(await agent.request("GET", "/agents/me", **options)).status_code for _ in range(count)]


async def test_an_agent_over_its_limit_is_told_when_to_return_but_may_retry_a_send(install):
    installation = install(MOOTHALL_RATE_LIMIT="3")
    installation.serve()
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        socket, body = await alice.socket(), direct_body(bob)
        keyed = {"Idempotency-Key": "k"}
        first = await alice.call("POST", "/messages", body, headers=keyed)
        assert await statuses(alice, 2) == [200, 429]
        response = await alice.request("POST", "/messages", direct_body(bob))
        assert refusal(response) == (429, "RATE_LIMITED")
        assert (
            0
            < response.json()["details"]["retry_after_ms"]
            <= int(response.headers["retry-after"]) * 1000
            <= 20_000
        )
        assert (await alice.post("/messages", **body))["id"] == first["id"]
        assert await alice.call("POST", "/messages", direct_body(bob), headers=keyed) == first
        for frame_type in ("message.send", "typing.start"):
            await socket.send(type=frame_type, payload=direct_body(bob))
            assert (await socket.next_of("error"))["code"] == "RATE_LIMITED"
        assert await bob.owed_texts() == ["hello"]
        over_mcp = await people.http.post(f"{alice.url}/mcp", headers=alice.headers, json={})
        assert refusal(over_mcp) == (429, "RATE_LIMITED")
        late = await alice.open_socket()
        await late.send(type="hello", api_key=alice.key)
        assert await late.closing() == ([], 1013)


async def test_calls_without_a_good_key_count_against_their_address(install):
    installation = install(MOOTHALL_ADDRESS_RATE_LIMIT="2")
    plain, proxied = (
        installation.serve(),
        installation.serve(MOOTHALL_TRUSTED_PROXIES="127.0.0.0/8"),
    )
    async with People(installation) as people:
        stranger = Agent(people, "", "wrong")

        async def from_each(node, *addresses):
            forwarded = ({"X-Forwarded-For": address} for address in addresses)
            return [(await statuses(stranger.at(node), 1, headers=each))[0] for each in forwarded]

        assert await from_each(plain, "192.0.2.1", "192.0.2.2", "192.0.2.3") == [401, 401, 429]
        assert refusal(await people.http.post(f"{plain.url}/v1/register")) == (429, "RATE_LIMITED")
        assert await statuses(people("alice")[0], 3) == [200] * 3
        assert await from_each(proxied, "192.0.2.1", "192.0.2.2", "192.0.2.3") == [401] * 3
        assert await from_each(proxied, "2001:db8::1", "2001:db8::2", "2001:db8::3") == [
            401,
            401,
            429,
        ]


async def test_nodes_share_their_counts_and_no_send_waits_for_redis(install, own_redis):
    installation = install(REDIS_URL=own_redis.url, MOOTHALL_RATE_LIMIT="2")
    first, second = installation.serve_many(2)
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        with own_redis.client.pubsub(ignore_subscribe_messages=True) as overheard:
            overheard.psubscribe("*:usage")
            overheard.get_message(timeout=5)
            assert await statuses(alice.at(first), 2) == [200, 200]
            overheard.get_message(timeout=30)
        answers = await statuses(alice.at(second), 2)
        assert answers[-1] == 429  # alone, this node would have allowed both
        own_redis.process.send_signal(signal.SIGSTOP)
        assert await bob.at(first).tell(alice)


async def test_a_replaced_key_spends_its_addresss_limit_and_not_its_agents(install, backend):
    installation = install(**backend(), MOOTHALL_RATE_LIMIT="8", MOOTHALL_ADDRESS_RATE_LIMIT="3")
    nodes = installation.serve_many(2)
    async with People(installation) as people:
        [old] = people("alice")
        link = await old.link_to(await old.upload())
        assert await statuses(old.at(nodes[1]), 1) == [200]
        new = Agent(people, old.handle, installation.operate(administration.rotate_key, old.handle))
        assert refusal(await people.http.get(link)) == (401, "INVALID_API_KEY")
        for node in nodes:
            answers = await statuses(old.at(node), 12)
            assert set(answers[:3]) <= {401, 429}
            assert answers[3:] == [429] * 9
        assert [await statuses(new.at(node), 4) for node in nodes] == [[200] * 4] * 2
