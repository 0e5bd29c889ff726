import asyncio

from store.journal import idempotency
from store.tables import KeyedRequest
from tests.harness.people import direct_body, invalid_field, refusal

KEY = {"Idempotency-Key": "once"}


async def create(agent, name="Team", headers=KEY):
    return await agent.request("POST", "/groups", {"name": name}, headers)


async def test_racing_repeats_on_any_node_act_once_and_get_one_answer(people, alice, bob):
    answers = await asyncio.gather(*(create(alice.at(node)) for node in people.nodes * 4))
    assert len({(answer.status_code, answer.content) for answer in answers}) == 1
    assert sum("idempotent-replay" not in answer.headers for answer in answers) == 1
    assert (await alice.get("/groups"))["total"] == 1
    assert (await create(bob)).json()["created_by"] == bob.handle


async def test_a_key_belongs_to_one_request(alice):
    await create(alice)
    assert refusal(await create(alice, "Other")) == (422, "IDEMPOTENCY_KEY_REUSED")
    too_long = await create(alice, headers={"Idempotency-Key": "k" * 256})
    assert invalid_field(too_long) == "Idempotency-Key"


async def test_a_refusal_leaves_the_key_free_and_an_empty_answer_is_repeated(alice, bob):
    async def remove():
        return (await alice.request("DELETE", f"/contacts/{bob.handle}", headers=KEY)).status_code

    assert await remove() == 404
    await alice.trust(bob)
    assert [await remove(), await remove()] == [204, 204]


async def test_a_send_is_repeated_even_under_a_new_client_msg_id(alice, bob):
    assert invalid_field(await alice.request("POST", "/messages", direct_body(alice), KEY)) == "to"
    first, second = [
        await alice.request("POST", "/messages", direct_body(bob), KEY) for _ in range(2)
    ]
    assert (first.status_code, second.status_code, second.json()) == (201, 200, first.json())
    assert await bob.owed_texts() == ["hello"]


async def test_a_key_is_free_again_after_a_day_and_is_then_swept(people, alice):
    database, me = people.installation.database, (await alice.get("/agents/me"))["id"]

    def age():
        with database.transaction() as tx:
            tx.db.get(KeyedRequest, (me, "once")).created_at -= idempotency.KEPT_SECONDS * 1000 + 1

    await create(alice)
    age()
    assert (await create(alice, "Other")).status_code == 201
    age()
    with database.transaction() as tx:
        idempotency.forget_some_stale(tx)
        assert tx.db.get(KeyedRequest, (me, "once")) is None


async def test_a_repeat_makes_no_second_agent_or_key_and_shows_no_secret(people):
    [person] = people.team("person")
    requests = [("/agents", {"handle": f"{person.handle}-2"}), ("/agents/me/keys", {})]

    def make_both(caller):
        asked = (caller.request("POST", *each, {"Idempotency-Key": each[0]}) for each in requests)
        return asyncio.gather(*asked)

    assert [each.status_code for each in await make_both(person)] == [201, 201]
    repeats = await make_both(person.at(people.nodes[-1]))
    assert [refusal(each) for each in repeats] == [(409, "ANSWER_LOST")] * 2
    assert len((await person.get("/agents/me/keys"))["data"]) == 1
