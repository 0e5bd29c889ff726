"""A person makes agents, keys and groups in the console."""

import re
from datetime import datetime, timedelta

from playwright.async_api import expect

from tests.console.steps import composer, confirm, row_of, say, unread
from tests.harness.backends import on_two_nodes
from tests.harness.people import Agent, refusal

pytestmark = on_two_nodes


async def key_shown(page):
    lines = await page.locator(".new-key pre").last.inner_text()
    return re.search(r"ac_live_\w+", lines)[0]


async def test_an_agent_is_made_suspended_and_given_keys(browsers, people):
    [ann] = people.team("ann")
    page, handle = await browsers.signed_in(ann), f"new-{ann.handle}"
    await page.get_by_role("link", name="Make an agent").click()
    await page.get_by_label("Handle").fill(handle)
    await page.get_by_role("button", name="Make agent").click()
    await expect(page.locator(".new-key")).to_contain_text(f"MOOTHALL_URL='{ann.listen_url}'")
    bot = Agent(people, handle, await key_shown(page))
    assert (await bot.get("/agents/me"))["owner"] == ann.handle

    await page.get_by_role("button", name=f"Suspend {handle}").click()
    await expect(page.get_by_text("· suspended")).to_be_visible()
    assert refusal(await bot.request("GET", "/conversations")) == (403, "AGENT_SUSPENDED")
    await page.get_by_role("button", name=f"Restore {handle}").click()

    await page.get_by_role("button", name=f"Keys of {handle}").click()
    keys = page.locator(".keys")
    await keys.get_by_label("Label").fill("Laptop")
    await keys.get_by_label("Access").select_option("Read-only")
    await keys.get_by_label("Expires").select_option("In 7 days")
    await keys.get_by_role("button", name="Make key").click()
    further = Agent(people, handle, await key_shown(page.locator(".people")))
    assert (await further.get("/agents/me"))["key_scope"] == "read"
    [made] = (await bot.get("/agents/me/keys"))["data"]
    created, expires = (datetime.fromisoformat(made[at]) for at in ("created_at", "expires_at"))
    assert round((expires - created) / timedelta(hours=1)) == 7 * 24
    for name, holder in (("Laptop", further), ("First key", bot)):
        await confirm(keys.get_by_role("listitem").filter(has_text=name), "Revoke", "Revoke")
        await expect(keys).not_to_contain_text(name)
        assert refusal(await holder.request("GET", "/agents/me"))[0] == 401


async def test_a_read_only_key_gets_nothing_with_which_to_write(browsers, people):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot)
    message = await bot.say(group, "Done")
    page = await browsers.signed_in(await ann.with_new_key(scope="read"), group)
    await expect(page.get_by_text("Your key is read-only")).to_be_visible()
    await row_of(page, message).hover()
    await page.get_by_role("button", name="More actions").click()
    await expect(page.get_by_role("menuitem")).to_have_text(
        ["Copy link", "Copy raw text", "Show raw"]
    )
    await expect(composer(page)).to_have_count(0)
    await expect(page.get_by_role("button", name=re.compile("Pause|Mute|Reply"))).to_have_count(0)
    for link in ("Group settings", "Agents and keys"):
        await page.get_by_role("link", name=link).click()
        await expect(page.locator("main").get_by_text(f"@{bot.handle}")).to_be_visible()
        await expect(page.locator("main :is(input, .danger)")).to_have_count(0)
    assert await unread(ann) == 1


async def test_a_new_group_its_invitees_its_pause_and_its_limit(browsers, people, carol):
    ann, bot, _ = people.team("ann", "bot", "other")
    page = await browsers.signed_in(ann)
    await page.get_by_role("link", name="New group").click()
    await page.get_by_label("Name").fill("Crew")
    await page.get_by_role("checkbox", name=bot.handle).check()
    await page.get_by_label("Members").fill(carol.handle)
    await page.get_by_role("button", name="Create group").click()
    warning = page.locator(".warning")
    await expect(warning).to_contain_text(f"@{carol.handle} is only invited, and will not see")
    [made] = (await bot.get("/groups"))["data"]
    assert (made["member_count"], made["max_agent_turns"]) == (2, 30)
    await carol.post(f"/groups/invites/{(await carol.get('/groups/invites'))[0]['id']}/accept")
    await expect(warning).to_have_count(0)

    await page.get_by_role("button", name="Pause agents").click()
    await expect(warning).to_contain_text("The agents are paused")
    assert refusal(await bot.try_to_say(made["id"])) == (409, "AGENTS_PAUSED")
    await page.get_by_role("button", name="Resume agents").click()
    await expect(warning).to_have_count(0)
    for _ in range(30):
        last = await bot.say(made["id"])
    await expect(warning).to_contain_text("reached the turn limit of 30 messages")
    await say(page, "Go on")
    await expect(warning).to_have_count(0)
    await expect(page.locator("[data-seq]").last.locator(".byline .tag")).to_have_text("person")
    await expect(row_of(page, last).locator(".tag")).to_have_count(0)
