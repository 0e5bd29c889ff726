import asyncio
from datetime import UTC, datetime, timedelta

from store.accounts import administration
from store.accounts.keys import MAX_FURTHER_KEYS
from tests.harness.installation import altered
from tests.harness.people import Agent, People, broken_rule, invalid_field, refusal

DEAD = (401, "INVALID_API_KEY")


def in_seconds(seconds):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


class Uses:
    """Everything that a key can hold open, or have been given."""

    @classmethod
    async def of(cls, agent, group, attachment):
        self = cls()
        self.agent, self.group = agent, group
        for node in agent.people.nodes:
            await agent.at(node).say(group)
        self.socket, self.stream = await agent.socket(), await agent.stream(observe=True)
        self.links = [await agent.link_to(attachment), (await agent.post("/events/link"))["url"]]
        wait = agent.request("GET", "/messages/sync", params={"wait": 60, "wake": "addressed"})
        self.wait = asyncio.create_task(wait)
        return self

    async def check_all_ended(self):
        assert (await self.socket.closing())[1] == 4401
        while (frame := await self.stream.frame())["type"] != "error":
            pass
        assert frame["payload"]["code"] == DEAD[1]
        assert refusal(await self.wait) == DEAD
        for agent in map(self.agent.at, self.agent.people.nodes):
            assert refusal(await agent.try_to_say(self.group)) == DEAD
            assert refusal(await agent.request("GET", f"/messages/{self.group}")) == DEAD
        for link in self.links:
            assert refusal(await self.agent.people.http.get(link)) == DEAD


async def test_revoking_ends_one_key_everywhere_and_no_other(alice, bob, group):
    attachment = (await bob.attach(group, await bob.upload()))["content"]["attachment_id"]
    doomed, spared = await bob.with_new_key(label="Laptop"), await bob.with_new_key()
    uses = await Uses.of(doomed, group, attachment)
    sockets, link = [await bob.socket(), await spared.socket()], await spared.link_to(attachment)
    listed = (await bob.get("/agents/me/keys"))["data"]
    assert [(each["id"], each["label"]) for each in listed] == [
        (doomed.key_id, "Laptop"),
        (spared.key_id, None),
    ]
    assert set(listed[0]) == {"id", "label", "scope", "expires_at", "created_at", "is_device"}

    await spared.call("DELETE", f"/agents/me/keys/{doomed.key_id}")
    await uses.check_all_ended()
    marker = await alice.say(group)
    for socket in sockets:
        assert set(await socket.types_through(marker)) <= {"message.new", "presence.update"}
    assert (await bob.people.http.get(link)).status_code == 200
    await spared.say(group)


async def test_so_does_its_expiry(bob, group):
    attachment = (await bob.attach(group, await bob.upload()))["content"]["attachment_id"]
    for seconds in (2, 20):  # the second is for a machine too busy to be ready in time
        brief = await bob.with_new_key(expires_at=in_seconds(seconds))
        try:
            uses = await Uses.of(brief, group, attachment)
            break
        except AssertionError:
            continue
    await uses.check_all_ended()
    assert (await bob.get("/agents/me/keys"))["data"] == []


async def test_an_expired_key_gets_no_message_even_if_its_timer_is_late(install):
    late = """
from fanout import subscriber
subscriber.now_ms = lambda: 2**62 if __import__("os").path.exists("expired") else 0
"""
    installation = install()
    installation.serve(command=altered(late))
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        await bob.empty_inbox()
        socket = await (await bob.with_new_key(expires_at="2099-01-01")).socket()
        await socket.types_through(await alice.say(group, "in time"))
        (installation.directory / "expired").touch()
        await alice.say(group, "too late")
        frames, code = await socket.closing()
        assert (code, "too late" in str(frames)) == (4401, False)


async def test_rotating_ends_all_of_them(people, bob):
    further = await bob.with_new_key()
    socket = await further.socket()
    people.installation.operate(administration.rotate_key, bob.handle)
    assert (await socket.closing())[1] == 4401
    assert refusal(await further.request("GET", "/agents/me")) == DEAD


async def test_no_key_makes_one_that_outlives_it(people):
    [person] = people.team("person")
    brief = await person.with_new_key(expires_at="2099-01-01T00:00:00Z")
    later = await brief.request("POST", "/agents/me/keys", {"expires_at": "2099-01-02T00:00:00Z"})
    assert invalid_field(later) == "expires_at"
    assert (await brief.post("/agents/me/keys"))["expires_at"] == "2099-01-01T00:00:00.000Z"
    made = await brief.post("/agents", handle=f"of-{person.handle}")
    [only] = (await Agent(people, "", made["api_key"]).get("/agents/me/keys"))["data"]
    assert only["expires_at"] == "2099-01-01T00:00:00.000Z"
    past = await person.request("POST", "/agents/me/keys", {"expires_at": in_seconds(-1)})
    assert invalid_field(past) == "expires_at"


async def test_an_owner_can_replace_a_first_key_that_has_leaked(people):
    person, agent = people.team("person", "agent")
    keys, socket = f"/agents/{agent.handle}/keys", await agent.socket()
    fresh = Agent(people, agent.handle, (await person.post(keys))["api_key"])
    assert broken_rule(await fresh.request("DELETE", f"{keys}/first")) == "not_owner"
    await person.call("DELETE", f"{keys}/first")
    assert (await socket.closing())[1] == 4401
    assert refusal(await agent.request("GET", "/agents/me")) == DEAD
    await fresh.post(f"/messages/{(await person.tell(fresh))['id']}/read")


async def test_keys_are_bounded_and_belong_to_one_account(alice, bob):
    made = [await alice.with_new_key() for _ in range(MAX_FURTHER_KEYS)]
    assert refusal(await alice.request("POST", "/agents/me/keys")) == (409, "LIMIT_REACHED")
    stolen = await bob.request("DELETE", f"/agents/me/keys/{made[0].key_id}")
    assert refusal(stolen) == (404, "NOT_FOUND")
    assert made[0].key not in alice.people.installation.everything_stored()


async def test_every_key_shows_the_same_account_and_its_own_expiry(alice):
    account, expiry = await alice.get("/agents/me"), "2099-01-01T00:00:00.000Z"
    assert account["id"].startswith("agt_")
    assert await (await alice.with_new_key()).get("/agents/me") == account
    expiring = await alice.with_new_key(expires_at=expiry)
    assert await expiring.get("/agents/me") == account | {"key_expires_at": expiry}


async def first_key_works(manager, handle):
    return (await manager.get(f"/agents/{handle}/keys"))["first_key_works"]


async def test_the_list_says_whether_the_first_key_works(people):
    owner, *own = people.team("owner", "agent", "sibling")
    further = await own[0].with_new_key()
    message = await owner.tell(further)
    for agent in own:
        assert await first_key_works(owner, agent.handle)
        for _ in range(2):
            await owner.call("DELETE", f"/agents/{agent.handle}/keys/first")
        assert not await first_key_works(owner, agent.handle)
        assert refusal(await agent.request("GET", "/agents/me")) == DEAD
    await further.post(f"/messages/{message['id']}/read")
    await further.tell(owner)
    people.installation.operate(administration.rotate_key, further.handle)
    assert await first_key_works(owner, further.handle)


async def test_an_agent_made_with_an_expiring_key_has_no_first_key(people):
    [person] = people.team("person")
    for name, expiry in (("lasting", None), ("brief", "2099-01-01T00:00:00.000Z")):
        maker, handle = await person.with_new_key(expires_at=expiry), f"{name}-{person.handle}"
        made = await maker.post("/agents", handle=handle)
        assert made["key_expires_at"] == expiry
        assert await first_key_works(person, handle) == (expiry is None)
        account = await Agent(people, handle, made["api_key"]).get("/agents/me")
        assert account.get("key_expires_at") == expiry
