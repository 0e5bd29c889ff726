"""Making agents and keys, and what the page says of them."""

import asyncio
import re

from playwright.async_api import expect

from tests.console.pages import button, open_view
from tests.harness.backends import on_one_store
from tests.harness.people import Agent

pytestmark = on_one_store

NARROW = {"width": 340, "height": 700}
IS_WHOLE = """(text) => {
    const {left, right} = text.getBoundingClientRect();
    return left >= 0 && right > left && right <= innerWidth && text.scrollWidth <= text.clientWidth;
}"""


async def make_agent(page, handle):
    """Returns what is shown of its key."""
    await page.get_by_label("Handle").fill(handle)
    await button(page, "Make agent").click()
    await expect(page.get_by_label("Handle")).to_have_value("")
    return page.locator(".new-key", has_text=f"A new key for @{handle}")


async def test_the_lines_for_each_new_agent_stay_until_they_are_dismissed(browsers, people):
    [ann] = people.team("ann")
    page = await open_view(browsers, ann, "agents")
    first, second = [await make_agent(page, f"{name}-{ann.handle}") for name in ("one", "two")]
    await page.get_by_role("link", name="Moothall").click()
    await page.get_by_role("link", name="Agents and keys").click()
    await page.reload()
    await expect(first).to_be_visible()
    await button(page, f"Dismiss the key of one-{ann.handle}").click()
    await expect(first).to_be_hidden()
    await expect(second).to_be_visible()
    await button(page, "Sign out").click()
    await expect(page.get_by_label("API key")).to_be_visible()
    assert "ac_live_" not in await page.evaluate("JSON.stringify([localStorage, sessionStorage])")


async def test_the_lines_for_a_new_agent_work_with_no_moothall_on_the_path(browsers, people):
    [ann] = people.team("ann")
    page = await open_view(browsers, ann, "agents")
    shown = await make_agent(page, handle := f"new-{ann.handle}")
    await expect(shown).to_contain_text("on this computer")
    await ann.post("/groups", name="Its crew", members=[handle])
    lines, _, _ = (await shown.locator("pre").inner_text()).partition(" run --acp ")
    shell = await asyncio.create_subprocess_exec(
        "/bin/sh",
        "-c",
        f"{lines} conversations",
        env={"PATH": "/nowhere"},
        stdout=asyncio.subprocess.PIPE,
    )
    assert "Its crew" in (await shell.communicate())[0].decode()


async def test_an_agent_made_with_an_expiring_key_says_when_its_own_ends(browsers, people):
    [ann] = people.team("ann")
    brief = await ann.with_new_key(expires_at="2099-06-15T12:00:00Z")
    page = await open_view(browsers, brief, "agents", timezone_id="UTC")
    shown = await make_agent(page, handle := f"new-{ann.handle}")
    await expect(shown).to_contain_text("It stops working on 15 Jun 2099")
    await expect(shown).to_contain_text("For a lasting key, sign in with one that does not expire")
    await button(page, f"Keys of {handle}").click()
    await expect(page.locator(".keys li")).to_have_text([re.compile("expires on 15 Jun 2099")])


async def test_a_key_for_a_colleague_is_read_only_unless_chosen_otherwise(browsers, people):
    [ann] = people.team("ann")
    page = await open_view(browsers, ann, "agents")
    await expect(page.get_by_label("Access")).to_have_value("read")
    for scope, words in (("read", "read-only"), ("full", "with full access")):
        await page.get_by_label("Access").select_option(scope)
        await button(page, "Make key").click()
        link = await page.locator(".new-key", has_text=words).locator("pre").inner_text()
        holder = Agent(people, ann.handle, link.partition("#key=")[2].strip())
        assert (await holder.get("/agents/me")).get("key_scope", "full") == scope


async def test_a_suspended_agent_is_called_so_and_needs_its_runner_again(browsers, people):
    ann, own = people.team("ann", "own")
    chat = await open_view(browsers, ann, f"c/{await ann.create_group(own)}")
    await expect(chat.get_by_label("Agents", exact=True)).to_contain_text("away")
    page = await open_view(browsers, ann, "agents")
    await button(page, f"Suspend {own.handle}").click()
    await expect(page.get_by_text(f"@{own.handle} · suspended")).to_be_visible()
    await expect(chat.get_by_label("Agents", exact=True)).to_contain_text("suspended")
    await button(page, f"Restore {own.handle}").click()
    await expect(page.get_by_text("ended its runner, so start that again")).to_be_visible()
    await expect(chat.get_by_label("Agents", exact=True)).to_contain_text("away")


async def test_a_narrow_screen_shows_a_members_name_beside_apply(browsers, alice, bob, group):
    await bob.call("PATCH", "/agents/me", {"display_name": "Robert the Builder"})
    page = await open_view(browsers, alice, f"settings/{group}", viewport=NARROW)
    await page.get_by_label(f"Role of {bob.handle}").select_option("Moderator")
    await expect(button(page, "Apply")).to_be_visible()
    assert await page.get_by_text("Robert the Builder").evaluate(IS_WHOLE)
    assert await button(page, "Apply").evaluate(IS_WHOLE)


async def test_a_narrow_screen_shows_an_agents_whole_status(browsers, people):
    ann, own = people.team("ann", "own")
    await own.call("PUT", "/presence", {"status": "busy", "custom_message": "Reading the diff"})
    page = await open_view(browsers, ann, "agents", viewport=NARROW)
    assert await page.get_by_text("working: Reading the diff").evaluate(IS_WHOLE)
