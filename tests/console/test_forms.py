"""A form sends what was changed, once, and says in its own words how that went."""

import json
import re

import pytest
from playwright.async_api import expect

from tests.console.pages import button, open_view, picture
from tests.console.steps import choose, composer, say, shown
from tests.harness.backends import on_one_store
from tests.harness.people import Agent, texts
from tests.harness.waiting import becomes

pytestmark = on_one_store

DAY = 86_400


async def lose_the_answer(page, route, path, name):
    route.lose_answer("POST", f"^/v1{path}$")
    await button(page, name).click()
    await expect(page.get_by_role("alert")).to_contain_text("cannot be reached")


def changes_sent(route):
    return [json.loads(each.body) for each in route.requests if each.method == "PATCH"]


async def retention_of(agent, group):
    return (await agent.get(f"/groups/{group}"))["message_expiry_seconds"]


async def complains(field, words):
    await expect(field).to_have_accessible_description(re.compile(f"^{words}"))
    await expect(field).to_have_attribute("aria-invalid", "true")
    await expect(field).to_be_focused()


@pytest.mark.parametrize("change", ["nothing", "text", "recipient"])
async def test_a_new_message_whose_answer_was_lost_goes_as_it_now_stands(
    browsers, network, alice, bob, carol, change
):
    route = await network.to(alice)
    page = await open_view(browsers, alice, "new-message", route)
    await page.get_by_label("To", exact=True).fill(bob.handle)
    await composer(page).fill("First")
    await lose_the_answer(page, route, "/messages", "Send")
    recipient = carol if change == "recipient" else bob
    await page.get_by_label("To", exact=True).fill(recipient.handle)
    await say(page, "Second" if change == "text" else "First")

    expected = ["First", "Second"] if change == "text" else ["First"]
    await expect(page.locator("main h1")).to_have_text(recipient.handle)
    await expect(shown(page)).to_have_text(expected)
    assert texts(await recipient.sync()) == expected
    browsers.excuse("net::ERR")


@pytest.mark.parametrize(("name", "made"), [("Crew", ["Crew"]), ("Cast", ["Cast", "Crew"])])
async def test_a_new_group_whose_answer_was_lost_is_made_again_only_if_changed(
    browsers, network, alice, name, made
):
    route = await network.to(alice)
    page = await open_view(browsers, alice, "new-group", route)
    await page.get_by_label("Name").fill("Crew")
    await lose_the_answer(page, route, "/groups", "Create group")
    await page.get_by_label("Name").fill(name)
    await button(page, "Create group").click()
    await expect(page.locator("main h1")).to_have_text(name)
    assert sorted(each["group_name"] for each in await alice.get("/conversations")) == made
    browsers.excuse("net::ERR")


@pytest.mark.parametrize("expiry", [None, "2099-01-01T00:00:00Z"])
async def test_a_new_agent_whose_answer_was_lost_has_just_the_key_that_is_shown(
    browsers, network, people, expiry
):
    [ann] = people.team("ann")
    route, handle = await network.to(ann), f"new-{ann.handle}"
    page = await open_view(browsers, await ann.with_new_key(expires_at=expiry), "agents", route)
    await page.get_by_label("Handle").fill(handle)
    await lose_the_answer(page, route, "/agents", "Make agent")
    await button(page, "Make agent").click()

    [key] = re.findall(r"ac_live_\S+", await page.locator(".new-key pre").inner_text())
    assert (await Agent(people, handle, key).get("/agents/me"))["handle"] == handle
    keys = await ann.get(f"/agents/{handle}/keys")
    assert len(keys["data"]) + keys["first_key_works"] == 1
    browsers.excuse("net::ERR|409")


async def test_a_new_agent_can_be_changed_after_a_lost_answer(browsers, network, people):
    [ann] = people.team("ann")
    route = await network.to(ann)
    page = await open_view(browsers, ann, "agents", route)
    await page.get_by_label("Handle").fill(f"one-{ann.handle}")
    await lose_the_answer(page, route, "/agents", "Make agent")
    await expect(button(page, f"Keys of one-{ann.handle}")).to_be_visible()
    await page.get_by_label("Display name").fill("Scout")
    await button(page, "Make agent").click()
    await complains(page.get_by_label("Handle"), "You have this agent already")

    await page.get_by_label("Handle").fill(f"two-{ann.handle}")
    await button(page, "Make agent").click()
    await expect(page.locator(".new-key")).to_contain_text(f"@two-{ann.handle}")
    assert (await ann.get(f"/agents/two-{ann.handle}"))["display_name"] == "Scout"
    browsers.excuse("net::ERR|409")


async def test_saving_a_description_keeps_what_another_admin_set(
    browsers, network, alice, bob, group
):
    await alice.set_role(group, bob, "admin")
    await alice.change(group, message_expiry_seconds=0, max_agent_turns=5)
    route = await network.to(alice)
    page = await open_view(browsers, alice, f"settings/{group}", route)
    await page.get_by_label("Description").fill("Ours")
    route.socket_down()  # so the page does not learn of the other's change
    await bob.change(group, name="Theirs", max_agent_turns=9, message_expiry_seconds=30 * DAY)
    await button(page, "Save").click()

    await expect(page.get_by_text("Saved.")).to_be_visible()
    assert changes_sent(route) == [{"description": "Ours"}]
    await expect(page.get_by_label("Name")).to_have_value("Theirs")
    await expect(page.get_by_label("Message retention")).to_have_value(str(30 * DAY))
    browsers.excuse("WebSocket")


@pytest.mark.parametrize("earlier", ["saved", "taken back"])
async def test_an_earlier_choice_of_retention_is_not_sent_again(
    browsers, network, alice, bob, group, earlier
):
    await alice.set_role(group, bob, "admin")
    await alice.change(group, message_expiry_seconds=DAY)
    route = await network.to(alice)
    page = await open_view(browsers, alice, f"settings/{group}", route)
    retention = page.get_by_label("Message retention")
    await retention.select_option("0")
    if earlier == "saved":
        await button(page, "Save").click()
        await button(page, "Save and delete").click()
        await expect(page.get_by_role("dialog")).to_be_hidden()
    else:
        await retention.select_option(str(DAY))
    await page.get_by_label("Description").fill("Ours")
    await bob.change(group, name="Theirs", message_expiry_seconds=30 * DAY)

    await expect(page.get_by_label("Name")).to_have_value("Theirs")
    await expect(retention).to_have_value(str(30 * DAY))
    await button(page, "Save").click()
    await expect(page.get_by_text("Saved.", exact=True)).to_be_visible()
    assert changes_sent(route)[-1] == {"description": "Ours"}


async def test_shortening_retention_asks_first_and_lengthening_does_not(browsers, alice, group):
    page = await open_view(browsers, alice, f"settings/{group}")
    await page.get_by_label("Message retention").select_option(str(DAY))
    await button(page, "Save").click()
    await expect(page.get_by_role("dialog")).to_contain_text("Delete messages after 1 day?")
    await button(page, "Cancel").click()
    await expect(page.get_by_text("Not saved yet.")).to_be_visible()
    assert await retention_of(alice, group) == -1

    await button(page, "Save").click()
    await button(page, "Save and delete").click()
    await expect(page.get_by_role("dialog")).to_be_hidden()
    assert await retention_of(alice, group) == DAY
    await page.get_by_label("Message retention").select_option(str(7 * DAY))
    await button(page, "Save").click()
    await becomes(lambda: retention_of(alice, group), 7 * DAY)


async def test_a_new_picture_does_not_pass_a_typed_name_off_as_saved(browsers, alice, group):
    page = await open_view(browsers, alice, f"settings/{group}")
    await page.get_by_label("Name").fill("Typed")
    await page.locator("[type=file]").set_input_files(picture())
    await expect(page.locator("main img[src*='files/ava_']")).to_be_visible()
    await expect(page.get_by_text("Not saved yet.")).to_be_visible()
    await expect(page.get_by_text("Saved.", exact=True)).to_be_hidden()
    await button(page, "Save").click()
    await expect(page.get_by_text("Saved.", exact=True)).to_be_visible()
    assert (await alice.get(f"/groups/{group}"))["name"] == "Typed"


async def test_a_refusal_is_worded_beside_its_field(browsers, people):
    ann, own = people.team("ann", "own")
    settings = f"settings/{await ann.create_group(own)}"
    page = await open_view(browsers, ann)
    for view, label, typed, verb, words in (
        (settings, "Turn limit", "2000000", "Save", "Give a whole number"),
        (settings, "Add a member", "nobody-at-all", "Add", "Nobody has this handle"),
        (settings, "Add a member", own.handle, "Add", "That agent is a member already"),
        (settings, "Uses", "1" + "0" * 20, "Create link", "Give a whole number"),
        ("new-group", "Name", "   ", "Create group", "Give the group a name"),
        ("agents", "Handle", "a b", "Make agent", "A handle has 3 to 30"),
        ("agents", "Handle", "all", "Make agent", "A handle has .* cannot be “all”"),
        ("agents", "Handle", ann.handle, "Make agent", "This handle is taken"),
    ):
        await page.goto(f"{ann.listen_url}/#/{view}")
        field = page.get_by_label(label, exact=True)
        await field.fill(typed)
        # Otherwise the browser would refuse some of these itself.
        await field.evaluate("field => field.form.noValidate = true")
        await button(page, verb).click()
        await complains(field, words)
    browsers.excuse("status of 4")


async def test_a_new_message_needs_a_recipient_and_more_than_spaces(browsers, alice, bob):
    page = await open_view(browsers, alice, "new-message")
    recipient = page.get_by_label("To", exact=True)
    await recipient.fill(bob.handle)
    await say(page, "   ")
    await complains(composer(page), "Write a message first")
    assert await bob.sync() == []
    await recipient.fill("nobody-at-all")
    await say(page, "Hello")
    await complains(recipient, "Nobody has this handle")
    browsers.excuse("404")


async def test_the_composer_sends_no_message_of_spaces(browsers, alice, bob, group):
    page = await open_view(browsers, alice, f"c/{group}")
    await say(page, " \n\t ")
    await say(page, "Words")
    await expect(shown(page)).to_have_text(["Words"])
    assert texts(await bob.sync()) == ["Words"]


async def test_an_edit_cannot_empty_a_message(browsers, alice, group):
    message = await alice.say(group, "Words")
    page = await open_view(browsers, alice, f"c/{group}")
    await choose(page, message, "Edit")
    await page.get_by_label("New text").fill("  ")
    await button(page, "Save").click()
    await expect(page.locator(".editor [role=alert]")).to_contain_text("cannot be empty")
    assert texts(await alice.history(group)) == ["Words"]
