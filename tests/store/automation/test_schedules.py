import asyncio
import time
from datetime import datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

import pytest

from moothall._common import cron
from store.accounts import administration
from store.automation.schedules import MAX_SCHEDULES
from store.ids import now_ms
from tests.harness.people import People, broken_rule, invalid_field, refusal, texts
from tests.harness.turns import claim, waiting
from tests.harness.waiting import becomes

YEARLY = {"cron": "0 9 29 2 *", "timezone": "Europe/Berlin"}  # never due by itself in a test


async def schedule(agent, place, text="standup", **when):
    return await agent.post("/schedules", conversation_id=place, content=text, **when or YEARLY)


def make_due(agent, made, ms_ago=0):
    """As waiting would."""
    at = now_ms() - ms_ago
    change = f"UPDATE schedules SET next_at = {at}, try_at = {at} WHERE id = '{made['id']}'"
    agent.people.installation.sql(change)


async def ids(agent):
    return [each["id"] for each in (await agent.get("/schedules"))["data"]]


async def fire(agent, made, ms_ago=0):
    """Until the server has dealt with it."""
    make_due(agent, made, ms_ago)
    now = now_ms()
    is_due = f"SELECT id FROM schedules WHERE id = '{made['id']}' AND try_at <= {now}"
    await becomes(lambda: asyncio.to_thread(agent.people.installation.sql, is_due), [])


async def test_a_single_message_is_sent_at_its_time_and_marked(alice, bob, group):
    socket, at = await bob.socket(), now_ms() + 1500
    made = await schedule(alice, group, f"@{bob.handle} go", at=at)
    assert made["next_times"] == [made["next_at"]] == [made["at"]]
    message = await socket.message()
    assert (message["sender"], message["schedule_id"]) == (alice.handle, made["id"])
    assert message["created_at"] >= made["next_at"]
    assert message["context"]["mentions"] == [bob.handle]
    assert (await alice.edit(message, "went"))["schedule_id"] == made["id"]
    assert await ids(alice) == []


async def test_many_missed_times_give_one_message_and_the_schedule_goes_on(alice, bob):
    direct = (await alice.tell(bob))["conversation_id"]
    made = await schedule(alice, direct, cron=" 0  9 29 feb * ", timezone="europe/berlin")
    assert (made["cron"], made["timezone"]) == ("0 9 29 feb *", "Europe/Berlin")
    assert "09:00" in made["description"]
    assert [each[4:] for each in made["next_times"]] == ["-02-29T08:00:00.000Z"] * 3
    await fire(alice, made, ms_ago=20 * 365 * 86_400_000)
    assert texts(await bob.history(direct)) == ["hello", "standup"]
    assert (await alice.get("/schedules", conversation_id=direct))["data"] == [made]
    assert await ids(bob) == []
    assert refusal(await bob.request("DELETE", f"/schedules/{made['id']}"))[0] == 404
    await alice.call("DELETE", f"/schedules/{made['id']}")
    assert await ids(alice) == []


def local_times(line, zone, start, count):
    after = int(datetime.fromisoformat(start).timestamp() * 1000)
    found = islice(cron.times_after(line, zone, after), count)
    return [f"{datetime.fromtimestamp(ms / 1000, ZoneInfo(zone)):%d %H:%M%z}" for ms in found]


def test_a_time_that_the_clocks_skip_comes_once_when_they_have_changed():
    start = "2027-03-27T00:00+01:00"
    assert local_times("30 2 * * *", "Europe/Berlin", start, 3) == [
        "27 02:30+0100",
        "28 03:00+0200",
        "29 02:30+0200",
    ]
    both = local_times("0,30 2,3 28 3 *", "Europe/Berlin", start, 2)
    assert both == ["28 03:00+0200", "28 03:30+0200"]


def test_a_time_that_the_clocks_repeat_comes_once():
    daily = "30 2 * * *", "Europe/Berlin"
    assert local_times(*daily, "2027-10-31T00:00+02:00", 2) == ["31 02:30+0200", "01 02:30+0100"]
    # A node that was down sends the missed one in the repeated hour, and must not send it again.
    assert local_times(*daily, "2027-10-31T02:10+01:00", 1) == ["01 02:30+0100"]


@pytest.mark.parametrize("zone", ["America/Santiago", "America/New_York", "Australia/Lord_Howe"])
@pytest.mark.parametrize("line", ["0 0 * * *", "45 1 * * *", "15 2 * * *", "30 23 * * *"])
def test_each_day_of_a_year_has_one_daily_message(zone, line):
    first = datetime(2027, 1, 1, tzinfo=ZoneInfo(zone))
    now, days = int(first.timestamp() * 1000) - 1, []
    for _ in range(365):
        now = next(cron.times_after(line, zone, now)) + 700  # from just after each, as a node does
        days.append(datetime.fromtimestamp(now / 1000, ZoneInfo(zone)).date())
    assert days == [first.date() + timedelta(number) for number in range(365)]


@pytest.mark.parametrize(
    ("fields", "field", "advice"),
    [
        ({"cron": "9am", "timezone": "UTC"}, "cron", "0 9 * * mon-fri"),
        ({"cron": "* * * * * *", "timezone": "UTC"}, "cron", "five fields"),
        ({"cron": "0 25 * * *", "timezone": "UTC"}, "cron", "bad hour"),
        ({"cron": "0 0 30 2 *", "timezone": "UTC"}, "cron", "0 9 * * mon-fri"),
        ({"cron": "0 9 * * *"}, "timezone", "Europe/Berlin"),
        ({"cron": "0 9 * * *", "timezone": "New York"}, "timezone", '"America/New_York"?'),
        ({"cron": "0 9 * * *", "timezone": "../../etc/passwd"}, "timezone", "Europe/Berlin"),
        ({"at": "2020-01-01T00:00Z"}, "at", "past"),
        ({"at": "2099-01-01T00:00Z", **YEARLY}, "at", "combined"),
        ({}, "cron", "`at`"),
        ({**YEARLY, "content": "x" * 17_000}, "content", "16384"),
        ({**YEARLY, "content": {"attachment_id": "att_1"}}, "content.attachment_id", "text"),
    ],
)
async def test_a_bad_schedule_is_refused_with_advice(alice, group, fields, field, advice):
    body = {"conversation_id": group, "content": "go"} | fields
    response = await alice.request("POST", "/schedules", body)
    assert invalid_field(response) == field
    assert advice in response.json()["message"]


async def test_names_are_unique_and_schedules_are_limited(alice, group):
    body = {"conversation_id": group, "content": "go", **YEARLY}
    await alice.post("/schedules", name="standup", **body)
    again = await alice.request("POST", "/schedules", body | {"name": "standup"})
    assert refusal(again) == (409, "NAME_TAKEN")
    for _ in range(MAX_SCHEDULES - 1):
        await alice.post("/schedules", **body)
    assert refusal(await alice.request("POST", "/schedules", body)) == (409, "LIMIT_REACHED")
    encrypted = {"conversation_id": await alice.create_group(encryption="mls")}
    assert invalid_field(await alice.request("POST", "/schedules", body | encrypted))


async def test_leaving_or_losing_the_key_ends_a_schedule_at_once(people, alice, bob, group):
    lent, other = await bob.with_new_key(), await alice.create_group(bob)
    expiring = await bob.with_new_key(expires_at="2099-01-01")
    for holder, place in ((bob, group), (lent, other), (expiring, other)):
        await schedule(holder, place)
    kept = await schedule(bob, other)
    await alice.remove(group, bob)
    await alice.add(group, bob)
    await bob.call("DELETE", f"/agents/me/keys/{lent.key_id}")
    people.installation.sql(f"UPDATE api_keys SET expires_at = 1 WHERE id = '{expiring.key_id}'")
    assert await ids(bob) == [kept["id"]]
    people.installation.operate(administration.rotate_key, bob.handle)
    assert kept["id"] not in str(people.installation.sql("SELECT id FROM schedules"))


@pytest.mark.parametrize("why", ["archived", "suspended", "blocked"])
async def test_a_schedule_ends_if_its_creator_may_not_send_when_it_is_due(people, alice, bob, why):
    is_direct = why == "blocked"
    place = (
        (await bob.tell(alice))["conversation_id"] if is_direct else await alice.create_group(bob)
    )
    made = await schedule(bob, place)
    if why == "suspended":
        people.installation.operate(administration.suspend, bob.handle)
    else:
        await (alice.block(bob) if is_direct else alice.change(place, archived=True))
    await fire(bob, made)
    people.installation.operate(administration.restore, bob.handle)
    assert await ids(bob) == []
    assert "standup" not in texts(await alice.history(place))


async def test_it_resets_the_count_below_the_limit_and_never_lets_a_loop_go_on(people):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot, max_agent_turns=2)
    made = await schedule(ann, group)

    async def state():
        found = await ann.get(f"/groups/{group}")
        return found["agent_turns"], found["pause_reason"]

    await bot.say(group)
    await fire(ann, made)
    assert await state() == (0, None)
    for _ in range(2):
        await bot.say(group)
    await fire(ann, made)
    assert await state() == (2, "turn_limit")
    await ann.say(group)
    await ann.change(group, agents_paused=True)
    await fire(ann, made)
    assert await state() == (0, "paused")
    assert texts(await ann.history(group)).count("standup") == 3


async def test_an_agents_message_waits_for_a_pause_to_end(people):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot, agents_paused=True)
    await fire(bot, await schedule(bot, group, at="2099-01-01"))
    assert texts(await ann.history(group)) == []
    await ann.change(group, agents_paused=False)
    await becomes(lambda: ids(bot), [])
    assert texts(await ann.history(group)) == ["standup"]


async def test_it_cannot_decide_on_a_step(people):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot)
    turn = await claim(bot, await ann.say(group))
    await turn.record(waiting())
    await fire(ann, await schedule(ann, group, "allow"))
    message = (await ann.history(group))[-1]
    assert broken_rule(await turn.try_to_decide(bot, message_id=message["id"])) == "decide"


async def test_two_nodes_under_kills_send_each_due_message_once(install, postgres, redis):
    installation = install(DATABASE_URL=postgres.new_database(), REDIS_URL=redis.url)
    nodes = installation.serve_many(2)
    async with People(installation) as people:
        [ann] = people("ann")
        group = await ann.create_group()
        names = [f"n{number}" for number in range(150)]
        for name in names:
            await schedule(ann, group, name)

        def sent():
            return installation.sql("SELECT count(*) FROM messages WHERE type = 'text'")[0][0]

        def kill_while_sending(number):
            installation.sql(f"UPDATE schedules SET next_at = {number}, try_at = 0")
            for index, share in enumerate((20, 80)):
                while sent() < number * len(names) + share:
                    time.sleep(0.002)
                nodes[index].kill()
            nodes[:] = installation.serve_many(2)

        for number in range(2):
            await asyncio.to_thread(kill_while_sending, number)
            due = "SELECT id FROM schedules WHERE try_at = 0"
            await becomes(lambda due=due: asyncio.to_thread(installation.sql, due), [])
        assert sorted(texts(await ann.at(nodes[0]).history(group))) == sorted(names * 2)
