"""What the sweeper finishes besides messages."""

import asyncio

from store.accounts import administration
from tests.harness.waiting import becomes, until

HOUR = 3600


async def test_receipts_and_spent_codes_go_when_a_message_of_their_age_would(own_people):
    people = await own_people()
    (alice, bob), sql = people("alice", "bob"), people.installation.sql
    timed = await alice.create_group(bob, message_expiry_seconds=HOUR)
    lasting = await alice.create_group(bob)
    working = await alice.make_code(timed)
    for group in (timed, lasting):
        await bob.post(f"/messages/{(await alice.say(group))['id']}/read")
        await alice.call("DELETE", f"/groups/{group}/invites/{await alice.make_code(group)}")
    for table in ("events", "invite_codes"):
        sql(f"UPDATE {table} SET created_at = created_at - {2 * HOUR * 1000}")

    def left():
        receipts = sql("SELECT conversation_id FROM events WHERE type = 'message.read'")
        return receipts, sql("SELECT group_id FROM invite_codes WHERE revoked")

    await asyncio.to_thread(until, lambda: left() == ([(lasting,)], [(lasting,)]), "the sweep")
    assert sql("SELECT code FROM invite_codes WHERE NOT revoked") == [(working,)]


async def test_a_deletion_that_was_cut_off_is_finished(people, alice, bob):
    groups = [await alice.create_group(bob) for _ in range(25)]
    people.installation.operate(administration.begin_deletion, bob.handle)
    assert (await bob.request("GET", "/agents/me")).status_code == 401

    async def members():
        return {handle for group in groups for handle in await alice.roles(group)}

    await becomes(members, {alice.handle})
