"""What is on the page follows the server. These pages never poll, so frames do the work."""

import pytest
from playwright.async_api import expect

from tests.console.pages import button, open_view
from tests.console.steps import choose, composer, confirm, row_of, shown
from tests.harness.backends import on_one_store

pytestmark = on_one_store


@pytest.mark.parametrize("ending", ["declined", "withdrawn", "deleted"])
async def test_an_invitation_that_ends_elsewhere_leaves_the_page(
    browsers, alice, carol, group, ending
):
    invite = await alice.invite(group, carol)
    page = await open_view(browsers, carol, "invites")
    await expect(button(page, "Accept")).to_be_visible()
    await expect(page.get_by_role("link", name="Invitations")).to_be_visible()
    if ending == "declined":
        await carol.post(f"/groups/invites/{invite}/reject")
    elif ending == "withdrawn":
        await alice.remove(group, carol)
    else:
        await alice.call("DELETE", f"/groups/{group}")
    await expect(page.get_by_text("No invitations")).to_be_visible()
    await expect(page.get_by_role("link", name="Invitations")).to_be_hidden()


@pytest.mark.parametrize("view", ["settings", "c"])
async def test_an_admin_sees_an_invitation_come_and_be_declined(
    browsers, people, alice, group, view
):
    waiting, carol = people("dave", "carol")
    await alice.invite(group, waiting)
    page = await open_view(browsers, alice, f"{view}/{group}")
    await expect(page.get_by_role("main")).to_contain_text(waiting.handle)
    invite = await alice.invite(group, carol)
    await expect(page.get_by_role("main")).to_contain_text(carol.handle)
    await carol.post(f"/groups/invites/{invite}/reject")
    await expect(page.get_by_role("main")).not_to_contain_text(carol.handle)


async def test_the_bell_follows_a_mute_made_elsewhere(browsers, alice, group):
    page = await open_view(browsers, alice, f"c/{group}")
    await expect(button(page, "Mute")).to_be_visible()
    await alice.post("/mutes", target_kind="conversation", target_id=group)
    await expect(button(page, "Unmute")).to_be_visible()
    await expect(page.get_by_role("img", name="Muted")).to_be_visible()
    await alice.call("DELETE", f"/mutes/conversation/{group}")
    await expect(button(page, "Mute")).to_be_visible()
    await expect(page.get_by_role("img", name="Muted")).to_be_hidden()


async def test_the_badge_follows_a_read_mark_made_elsewhere(browsers, alice, bob, group):
    first, last = await alice.say(group, "@all one"), await alice.say(group, "two")
    page = await open_view(browsers, bob)
    await expect(page.locator(".list")).to_contain_text("3 unread")  # with his joining
    await expect(page.get_by_role("img", name="You are mentioned")).to_be_visible()
    await bob.post(f"/messages/{first['id']}/read")
    await expect(page.locator(".list")).to_contain_text("1 unread")
    await expect(page.get_by_role("img", name="You are mentioned")).to_be_hidden()
    await bob.post(f"/messages/{last['id']}/read")
    await expect(page.locator(".list")).not_to_contain_text("unread")
    await expect(page).to_have_title("Moothall")


async def test_a_repeated_search_finds_what_was_written_since(browsers, alice, bob, group):
    page = await open_view(browsers, alice)
    for number in (1, 2):
        await bob.say(group, f"walrus {number}")
        await alice.until_searchable()
        await page.get_by_label("Search messages").fill("walrus")
        await page.keyboard.press("Enter")
        await expect(page.locator(".result")).to_have_count(number)


@pytest.mark.parametrize("editor", ["another", "the reader"])
async def test_an_edited_message_outlasts_a_failed_fetch(
    browsers, network, alice, bob, group, editor
):
    message = await (bob if editor == "another" else alice).say(group, "Shp it")
    route = await network.to(alice)
    page = await open_view(browsers, alice, f"c/{group}", route)
    await expect(shown(page)).to_have_text(["Shp it"])
    failure = route.fail("GET", f"/messages/{group}")
    async with route.hold("GET", f"/messages/{group}") as second_try:
        if editor == "another":
            await bob.edit(message, "Ship it")
        else:
            await choose(page, message, "Edit")
            await page.get_by_label("New text").fill("Ship it")
            await page.keyboard.press("Enter")
        await failure.reached()
        await second_try.reached()
        await expect(row_of(page, message)).to_be_visible()
    await expect(shown(page)).to_have_text(["Ship it"])
    await expect(page.get_by_role("alert")).to_be_hidden()
    browsers.excuse("net::ERR")


@pytest.mark.parametrize("is_watching", [True, False])
async def test_a_retracted_message_leaves_the_reply_bar(browsers, alice, bob, group, is_watching):
    message = await bob.say(group, "a secret")
    page = await open_view(browsers, alice, f"c/{group}")
    await row_of(page, message).hover()
    await button(page, "Reply").click()
    await composer(page).fill("My answer")
    await expect(page.locator(".replying")).to_contain_text("a secret")
    if not is_watching:
        await page.goto("about:blank")
    await bob.retract(message)
    if not is_watching:
        await page.go_back()
    await expect(row_of(page, message)).to_contain_text("was retracted")
    await expect(composer(page)).to_have_value("My answer")
    await expect(page.locator(".replying")).to_be_hidden()
    assert "a secret" not in await page.evaluate("JSON.stringify([localStorage, sessionStorage])")


async def test_a_revoked_first_key_is_not_listed_again(browsers, people):
    ann, own = people.team("ann", "own")
    await own.with_new_key(label="Spare")
    page = await open_view(browsers, ann, "agents")
    keys = button(page, f"Keys of {own.handle}")
    await keys.click()
    await button(page.locator(".keys li", has_text="First key"), "Revoke").click()
    await button(page.get_by_role("dialog"), "Revoke").click()
    await expect(page.locator(".keys li strong")).to_have_text(["Spare"])
    await keys.click()
    await keys.click()
    await expect(page.locator(".keys li strong")).to_have_text(["Spare"])
    await confirm(page.locator(".keys"), "Revoke", "Revoke")
    await expect(page.locator(".keys li")).to_have_count(0)
    await ann.post(f"/agents/{own.handle}/keys", label="From elsewhere")
    await expect(page.locator(".keys li strong")).to_have_text(["From elsewhere"])
