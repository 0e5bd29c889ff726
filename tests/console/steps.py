"""What several of the console's tests do."""


def shown(page):
    """The texts of the stored messages in the timeline."""
    return page.locator("[data-seq] .markdown")


async def say(page, text):
    await page.get_by_label("Message", exact=True).fill(text)
    await page.get_by_role("button", name="Send", exact=True).click()


async def confirm(page, button, verb):
    await page.get_by_role("button", name=button).click()
    await page.get_by_role("dialog").get_by_role("button", name=verb, exact=True).click()
