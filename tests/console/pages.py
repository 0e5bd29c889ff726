"""What the tests of the console's forms and pages share."""

import io

from PIL import Image
from playwright.async_api import expect


async def open_view(browsers, agent, view="", route=None, **options):
    """The page never polls, so only a frame or the user's own step can bring it up to date."""
    page = await browsers.blank(**options)
    await page.add_init_script("window.setInterval = () => 0")
    url = route.url if route else agent.listen_url
    await page.goto(f"{url}/#key={agent.key}")
    await expect(page.locator("main h1")).to_be_attached()
    if view:
        await page.goto(f"{url}/#/{view}")
    return page


def button(place, name):
    return place.get_by_role("button", name=name, exact=True)


def picture():
    saved = io.BytesIO()
    Image.new("RGB", (64, 64), "teal").save(saved, "png")
    return {"name": "teal.png", "mimeType": "image/png", "buffer": saved.getvalue()}
