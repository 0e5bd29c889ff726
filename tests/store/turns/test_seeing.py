"""Who sees a turn, and who sees its details."""

import json

import pytest

from tests.harness.backends import on_one_store
from tests.harness.people import refusal
from tests.harness.turns import claim, waiting
from tests.harness.waiting import becomes

SECRET = "hunter2"


async def failed_turn(room, request, **fields):
    turn = await claim(room.bot, request, **fields)
    await turn.record(waiting(title=f"login {SECRET}"))
    await turn.decide(room.ann, "ask", "deny", reason=SECRET)
    await turn.finish("failed", error=SECRET)
    return turn


async def sight(turn, who):
    response, listed = await who.request("GET", turn.path), (await who.get("/turns"))["data"]
    rows = [each for each in listed if each["id"] == turn.id]
    if not response.is_success:
        assert (refusal(response), rows) == ((404, "TURN_NOT_FOUND"), [])
        return "nothing"
    seen = response.json()
    assert [(each["kind"], each["status"]) for each in seen["steps"]] == [("tool", "denied")]
    assert (response.text.count(SECRET), rows[0]["error"]) in ((3, SECRET), (0, None))
    assert (SECRET in response.text) == seen["has_details"] == bool(rows[0]["error"])
    return "details" if seen["has_details"] else "status"


async def test_each_kind_of_viewer(people, room):
    ann, group = room.ann, room.group
    [midway], [late], [outsider] = (people.team(name) for name in ("midway", "late", "outsider"))
    context = await ann.say(group, "context")
    await ann.add(group, midway)
    request = await ann.say(group)
    await ann.add(group, late)
    approvers = [each.handle for each in (room.ben, midway, late, outsider)]
    turn = await failed_turn(room, request, from_seq=context["seq"], approvers=approvers)
    viewers = ann, room.bot, room.pal, room.ben, room.stray, midway, late, outsider
    expected = ["details"] * 4 + ["status"] * 2 + ["nothing"] * 2
    assert [await sight(turn, each) for each in viewers] == expected
    await room.pal.call("DELETE", f"/messages/{context['id']}")
    await room.ben.call("DELETE", f"/messages/{request['id']}")
    await ann.remove(group, room.bot)
    await ann.post(f"/groups/{group}/leave")
    expected = ["details", "nothing", "status", "nothing"]
    assert [await sight(turn, each) for each in viewers[:4]] == expected
    people.assign(outsider, [room.bot])
    assert [await sight(turn, each) for each in (ann, outsider)] == ["nothing", "details"]


async def test_frames_reach_those_who_see_the_turn_and_survive_a_resume(people, room):
    ann, ben, [late] = room.ann, room.ben, people("late")
    group = await ben.create_group(room.bot, room.stray, room.pal)
    request = await ben.say(group)
    await ben.add(group, late)
    await room.stray.call("DELETE", f"/messages/{request['id']}")
    viewers = ann, room.pal, room.stray, late
    sockets = [await each.socket(observe=True) for each in viewers]
    turn = await claim(room.bot, request)
    await turn.record(waiting(title=SECRET))
    while (await sockets[0].next_of("turn.updated"))["status"] != "waiting":
        pass

    async def is_announced():
        return people.installation.sql(f"SELECT announced FROM turns WHERE id = '{turn.id}'")

    await becomes(is_announced, [("waiting",)])
    await turn.finish("failed", error=SECRET)
    for viewer, live, sees in zip(viewers, sockets, (True, True, False, False), strict=True):
        marker = await viewer.note_to_self()
        assert ("turn.updated" in await live.types_through(marker)) == sees
        resumed, frames = await viewer.stream(observe=True, cursor=live.hello["cursor"]), []
        while (frame := await resumed.frame())["payload"].get("id") != marker["id"]:
            frames += [frame["payload"]] * (frame["type"] == "turn.updated")
        assert [each["status"] for each in frames] == ["running", "waiting", "failed"] * sees
        assert SECRET not in json.dumps(frames)


def exported(people, group):
    return [each for each in people.installation.export(group) if each["record"] == "turn"]


async def test_a_retraction_takes_the_details_from_all_but_the_export(people, room):
    context, own = await room.ann.say(room.group), await room.bot.say(room.group)
    turn = await failed_turn(room, await room.ann.say(room.group), from_seq=context["seq"])
    await room.bot.retract(own)
    assert await sight(turn, room.ann) == "details"
    await room.ann.retract(context)
    assert [await sight(turn, each) for each in (room.ann, room.bot)] == ["status"] * 2
    [record] = exported(people, room.group)
    assert (record["error"], record["steps"][0]["title"]) == (SECRET, f"login {SECRET}")


@pytest.mark.parametrize("how", ["expiry", "purge"])
async def test_details_are_deleted_with_the_messages(own_people, how):
    people = await own_people(MOOTHALL_ALLOW_PURGE="true")
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot, message_expiry_seconds=100)
    turn = await claim(bot, await ann.say(group))
    await turn.record(waiting(title=SECRET), usage={"cost_usd": 0.5})
    await turn.decide(ann, "ask", "deny", reason=SECRET)
    await turn.finish("failed", error=SECRET)
    if how == "purge":
        await ann.call("DELETE", f"/groups/{group}?purge=true")
    else:
        people.installation.age(group, 200)
    assert [await sight(turn, each) for each in (ann, bot)] == ["status", "nothing"]
    assert SECRET not in json.dumps(exported(people, group))

    async def is_stored():
        return SECRET in people.installation.everything_stored()

    assert how == "expiry" or not await is_stored()
    await becomes(is_stored, False)
    assert (await ann.get(f"/agents/{bot.handle}/usage"))["data"][0]["cost_usd"] == 0.5


@on_one_store
async def test_a_stricter_limit_leaves_the_details_to_the_operator(people, room):
    turn = await failed_turn(room, await room.ann.say(room.group))
    people.installation.age(room.group, 200)
    await room.ann.change(room.group, message_expiry_seconds=100)

    async def is_swept():
        return people.installation.sql(
            f"SELECT request_gone, details FROM turns WHERE id = '{turn.id}'"
        )

    await becomes(is_swept, [(1, "kept")])
    assert await sight(turn, room.ann) == "status"
    assert exported(people, room.group)[0]["error"] == SECRET


async def test_listing_pages_and_filters(room):
    ann, bot, pal = room.ann, room.bot, room.pal
    elsewhere, made = await room.ben.create_group(bot), []
    for number in range(18):
        agent = (bot, pal, bot)[number % 3]
        asking = (ann.say(room.group), ann.tell(agent), room.ben.say(elsewhere))
        request = await asking[number % 3]
        for unused in asking:
            unused.close()
        turn = await claim(agent, request)
        made.insert(0, await turn.finish("failed" if number % 2 else "done"))
    made.insert(0, (await claim(bot, await ann.say(room.group))).claimed)

    async def listed(who, **filters):
        page = await who.get("/turns", limit=4, **filters)
        turns = page["data"]
        while page["has_more"]:
            page = await who.get("/turns", limit=4, cursor=page["next_cursor"], **filters)
            turns += page["data"]
        return turns

    assert await listed(ann) == made
    assert await listed(room.ben) == [each for each in made if each["agent"] == bot.handle]
    for name, value in (
        ("agent", pal.handle),
        ("conversation_id", elsewhere),
        ("status", "failed"),
        ("status", "running"),
        ("agent", "nobody"),
    ):
        assert await listed(ann, **{name: value}) == [each for each in made if each[name] == value]
    assert await listed(bot, agent="me", status="running") == made[:1]
