"""The page says what has happened, and what holds."""

import pytest
from playwright.async_api import expect

from tests.console.pages import button, open_view
from tests.console.steps import choose, shown
from tests.harness.backends import on_one_store

pytestmark = on_one_store

DAY = 86_400


async def test_a_shorter_retention_explains_the_emptied_history(
    browsers, people, alice, bob, group
):
    await alice.say(group, "Old")
    people.installation.age(group, 2 * DAY)
    page = await open_view(browsers, bob, f"c/{group}")
    await expect(shown(page)).to_have_text(["Old"])
    await expect(page.get_by_text("Messages here are deleted")).to_be_hidden()
    await alice.change(group, message_expiry_seconds=DAY)
    for is_fresh in (False, True):
        if is_fresh:
            await page.reload()
        await expect(page.get_by_text("Messages here are deleted after 1 day.")).to_be_visible()
        await expect(page.locator(".start")).to_contain_text("Earlier messages have expired")
        await expect(shown(page)).to_have_count(0)


async def test_the_operators_limits_are_shown_as_they_hold(browsers, own_people):
    people = await own_people(MOOTHALL_RETENTION_SECONDS=str(7 * DAY))
    alice, bob = people("alice", "bob")
    group = await alice.create_group(bob)
    page = await open_view(browsers, bob, f"settings/{group}")
    await expect(page.get_by_text("Messages are deleted after 7 days.")).to_be_visible()
    await page.get_by_role("link", name="Back").click()
    await expect(page.get_by_text("Messages here are deleted after 7 days.")).to_be_visible()
    await page.get_by_role("link", name="New group").click()
    await expect(page.get_by_label("Message retention").locator("option")).to_have_text(
        [
            "Delete after 7 days (the server's limit)",
            "Delete after 1 day",
            "Delete after 1 hour",
            "Delete once everyone has received them",
        ]
    )


async def test_invite_links_that_are_switched_off_are_no_error(browsers, own_people):
    [alice] = (await own_people(MOOTHALL_INVITE_CODES="false"))("alice")
    page = await open_view(browsers, alice, f"settings/{await alice.create_group()}")
    await expect(page.get_by_text("has switched them off")).to_be_visible()
    await expect(page.get_by_role("alert")).to_have_count(0)
    await expect(button(page, "Create link")).to_be_hidden()


@pytest.mark.parametrize("loss", ["deleted", "removed you from"])
async def test_a_lost_group_leaves_a_notice_until_it_is_dismissed(
    browsers, alice, bob, group, loss
):
    page = await open_view(browsers, bob)
    await expect(page.locator(".list li")).to_have_count(1)
    if loss == "deleted":
        await alice.call("DELETE", f"/groups/{group}")
    else:
        await alice.remove(group, bob)
    notice = page.get_by_text(f"@{alice.handle} {loss} “Test”.")
    await expect(notice).to_be_visible()
    await expect(page.locator(".list li")).to_have_count(0)
    await page.reload()
    await expect(notice).to_be_visible()
    await button(page, "Dismiss").click()
    await expect(notice).to_be_hidden()


async def test_an_archived_group_is_marked_in_the_list(browsers, alice, bob, group):
    page = await open_view(browsers, bob)
    await expect(page.locator(".list li")).to_have_count(1)
    await alice.change(group, archived=True)
    await expect(page.locator(".list .tag")).to_have_text("archived")
    await alice.change(group, archived=False)
    await expect(page.locator(".list .tag")).to_be_hidden()


async def test_people_with_the_console_in_view_are_online(browsers, people):
    [ann], [ben] = people.team("ann"), people.team("ben")
    group = await ann.create_group(ben)
    await ann.trust(ben)  # only contacts are told at once
    first = await open_view(browsers, ann, f"c/{group}")
    await expect(first.locator("main header")).to_contain_text("1 online")
    second = await open_view(browsers, ben, f"c/{group}")
    for page in (first, second):
        await expect(page.locator("main header")).to_contain_text("2 online")
    await second.get_by_role("switch", name="Watch only").check()
    await expect(first.locator("main header")).to_contain_text("1 online")


async def test_leaving_says_who_takes_over(browsers, people):
    (ann, own), [ben] = people.team("ann", "own"), people.team("ben")
    group = await ann.create_group(own)
    await ann.add(group, ben)
    page = await open_view(browsers, ann, f"settings/{group}")
    await button(page, "Leave group").click()
    dialog = page.get_by_role("dialog")
    await expect(dialog).to_contain_text(f"@{own.handle}, an agent, takes over")
    await ann.remove(group, own)
    await expect(dialog).to_contain_text(f"@{ben.handle} takes over")
    await button(dialog, "Leave").click()
    await expect(page.get_by_text("No conversations yet.")).to_be_visible()
    assert await ben.roles(group) == {ben.handle: "admin"}
    browsers.excuse("404")  # the settings are read again as the page leaves them


async def test_an_edit_that_adds_a_mention_says_that_nobody_is_told(browsers, alice, bob, group):
    message = await alice.say(group, "@all look")
    page = await open_view(browsers, alice, f"c/{group}")
    await choose(page, message, "Edit")
    hint = page.locator(".editor [role=status]")
    await page.get_by_label("New text").fill(f"@all look, @{bob.handle}")
    await expect(hint).to_have_text(
        f"An edit tells nobody. To reach @{bob.handle}, send a new message."
    )
    await page.get_by_label("New text").fill("@all look at `@decorator`, or mail me@example.com")
    await expect(hint).to_be_hidden()


async def test_only_a_later_member_is_told_of_what_came_before(browsers, alice, carol, group):
    await alice.add(group, carol)
    for reader, words in ((alice, "This is the start of the group."), (carol, "You joined here.")):
        page = await open_view(browsers, reader, f"c/{group}")
        await expect(page.locator(".start")).to_contain_text(words)


async def test_a_link_to_a_missing_message_says_so(browsers, alice, bob, group):
    hidden, kept = await bob.say(group, "Hidden"), await bob.say(group, "Kept")
    await alice.call("DELETE", f"/messages/{hidden['id']}")
    page = await open_view(browsers, alice)
    for seq, notices in ((hidden["seq"], 1), (kept["seq"], 0), (9999, 1)):
        await page.goto(f"{alice.listen_url}/#/c/{group}/{seq}")
        await expect(page.get_by_text("That message is not here.")).to_have_count(notices)
        await expect(shown(page)).to_have_text(["Kept"])


async def test_a_read_only_key_is_offered_nothing_that_it_cannot_do(browsers, alice, carol, group):
    code = await alice.make_code(group)
    page = await open_view(browsers, await carol.with_new_key(scope="read"))
    await expect(page.get_by_text("No conversations yet.")).to_be_visible()
    await expect(page.locator("a[href^='#/new-']")).to_have_count(0)
    for view in ("new-group", "new-message", f"join/{code}"):
        await page.get_by_role("link", name="Moothall").click()
        await expect(page.locator("main h1")).to_have_text("Needs you")
        await page.goto(f"{carol.listen_url}/#/{view}")
        await expect(page.get_by_text("Your key is read-only")).to_be_visible()
        await expect(page.get_by_role("main").get_by_role("button")).to_have_count(0)
