"""What several of the console's tests do."""

import pytest

# The console never sees the database, so one kind of installation is enough.
on_two_nodes = pytest.mark.parametrize("backend", ["postgres"], indirect=True)


def shown(page):
    """The texts of the stored messages in the timeline."""
    return page.locator("[data-seq] .markdown")


async def say(page, text):
    await page.get_by_label("Message", exact=True).fill(text)
    await page.get_by_role("button", name="Send", exact=True).click()


async def confirm(page, button, verb):
    await page.get_by_role("button", name=button).click()
    await page.get_by_role("dialog").get_by_role("button", name=verb, exact=True).click()
