"""The keyboard never has to start again from the top of the page."""

import pytest
from playwright.async_api import expect

from tests.console.pages import button, open_view
from tests.console.steps import choose, composer, shown
from tests.harness.backends import on_one_store

pytestmark = on_one_store

SIZES = {"desktop": {"width": 1200, "height": 760}, "phone": {"width": 390, "height": 760}}


def focused(page, place):
    return page.locator(f"{place}:focus, {place} :focus")


@pytest.mark.parametrize("size", SIZES)
async def test_the_focus_follows_signing_in_and_out(browsers, alice, size):
    page = await browsers.blank(viewport=SIZES[size])
    await page.goto(alice.listen_url)
    for _ in range(2):
        await expect(page.get_by_label("API key")).to_be_focused()
        await page.keyboard.insert_text(alice.key)
        await page.keyboard.press("Enter")
        await expect(focused(page, ".shell")).to_be_visible()
        await button(page, "Sign out").press("Enter")


@pytest.mark.parametrize("size", SIZES)
async def test_the_focus_follows_back(browsers, alice, group, size):
    page = await open_view(browsers, alice, f"c/{group}", viewport=SIZES[size])
    await page.get_by_role("link", name="Group settings").press("Enter")
    await expect(page.get_by_role("heading", name="Group settings")).to_be_focused()
    await page.get_by_role("link", name="Back").press("Enter")
    await expect(composer(page)).to_be_focused()
    if size == "phone":
        await page.get_by_role("link", name="Back").press("Enter")
        await expect(focused(page, ".sidebar")).to_be_visible()
    else:
        await page.go_back()
        await expect(page.get_by_role("heading", name="Group settings")).to_be_focused()


@pytest.mark.parametrize(("key", "text"), [("Enter", "New"), ("Escape", "Old")])
async def test_the_focus_stays_in_the_conversation_after_an_edit(browsers, alice, group, key, text):
    message = await alice.say(group, "Old")
    page = await open_view(browsers, alice, f"c/{group}")
    await choose(page, message, "Edit")
    await expect(page.get_by_label("New text")).to_be_focused()
    await page.get_by_label("New text").fill("New")
    await page.keyboard.press(key)
    await expect(shown(page)).to_have_text([text])
    await expect(page.get_by_role("log")).to_be_focused()


async def test_alt_and_an_arrow_on_a_drop_down_stays_in_the_form(browsers, alice, group):
    page = await open_view(browsers, alice, "new-group")
    await expect(page.locator(".list li")).to_have_count(1)
    await page.get_by_label("Name").fill("Crew")
    await page.get_by_label("Message retention").press("Alt+ArrowDown")
    assert await page.evaluate("location.hash") == "#/new-group"
    await expect(page.get_by_label("Name")).to_have_value("Crew")
