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


def composer(page):
    return page.get_by_label("Message", exact=True)


def row_of(page, message):
    return page.locator(f"[data-seq='{message['seq']}']")


async def choose(page, message, item):
    """From the menu of a message's actions."""
    await row_of(page, message).hover()
    await row_of(page, message).get_by_role("button", name="More actions").click()
    await page.get_by_role("menuitem", name=item, exact=True).click()


async def clipboard(page):
    await page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    return await page.evaluate("navigator.clipboard.readText()")


async def unread(agent):
    return (await agent.get("/conversations"))[0]["unread_count"]
