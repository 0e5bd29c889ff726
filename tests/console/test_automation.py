"""Schedules and incoming webhooks, in a group's settings."""

import re

from playwright.async_api import expect

from tests.console.pages import button, open_view
from tests.console.steps import confirm
from tests.harness.backends import on_one_store

pytestmark = on_one_store


async def test_a_schedule_shows_its_next_times_in_words(browsers, people):
    [ann] = people.team("ann")
    group = await ann.create_group()
    page = await open_view(browsers, ann, f"settings/{group}", timezone_id="Asia/Tokyo")
    text, listed = page.get_by_label("Message to send"), page.locator(".schedules > li")
    await text.fill("<b>standup</b>")
    await page.get_by_label("Time zone").fill("Berlin")
    await button(page, "Add schedule").click()
    await expect(page.get_by_role("alert")).to_contain_text("such as Europe/Berlin")
    await page.get_by_label("Time zone").fill("Europe/Berlin")
    await button(page, "Add schedule").click()
    await expect(listed).to_contain_text(["<b>standup</b>At 09:00 on Monday through Friday"])
    weekday = re.compile(r"^(Mon|Tues|Wednes|Thurs|Fri)day,? \d+ \w+ \d{4} at 09:00$")
    await expect(listed.locator("time")).to_have_text([weekday] * 3)
    await confirm(page, "End", "End")
    await expect(listed).to_have_count(0)

    await text.fill("once")
    await page.get_by_label("Repeat").select_option("once")
    await page.get_by_label("On", exact=True).fill("2099-01-02T09:00")
    await button(page, "Add schedule").click()
    await expect(listed.locator("time")).to_have_attribute("datetime", "2099-01-02T00:00:00.000Z")
    people.installation.sql(f"UPDATE schedules SET try_at = 0 WHERE conversation_id = '{group}'")
    await expect(listed).to_have_count(0)
    await page.get_by_role("link", name="Back").click()
    await expect(page.locator(".message")).to_contain_text("oncesent on a schedule")
    browsers.excuse("400")


async def test_a_hook_is_made_used_and_deleted(browsers, people):
    [ann], [ben] = people.team("ann"), people.team("ben")
    group = await ann.create_group(ben)
    page, members = [await open_view(browsers, each, f"settings/{group}") for each in (ann, ben)]
    await expect(members.get_by_text("Your schedules")).to_be_visible()
    await expect(members.get_by_text("Incoming webhooks")).to_have_count(0)
    await page.get_by_label("Posts as").fill(f"{ann.handle}-ci")
    await button(page, "Make hook").click()
    url = (await page.locator(".hooks pre").inner_text()).strip()
    await people.http.post(url, json={"text": "*Build* <https://ci.example/41|41> failed"})
    await members.get_by_role("link", name="Back").click()
    await expect(members.locator(".message .tag")).to_have_text("hook")
    await expect(members.locator(".markdown strong")).to_have_text("Build")
    await expect(members.locator(".markdown a")).to_have_attribute("href", "https://ci.example/41")
    await page.reload()
    await expect(page.locator(".hooks")).to_contain_text("last used on")
    await button(page, "Delete").click()
    await button(page.get_by_role("dialog"), "Delete").click()
    await expect(page.locator(".hooks > li")).to_have_count(0)
    assert (await people.http.post(url, content="x")).status_code == 404
