"""A server and a browser, for the scripts that run outside pytest."""

from contextlib import asynccontextmanager

from playwright.async_api import async_playwright

from tests.console.conftest import Browsers
from tests.console.engines.chromium import OFFLINE
from tests.harness.installation import Installation
from tests.harness.people import People
from tests.harness.services import installed


@asynccontextmanager
async def browsers_and_people(directory):
    with Installation(directory, MOOTHALL_RATE_LIMIT="off").serving(1) as installation:
        async with async_playwright() as playwright, People(installation) as people:
            chromium = installed("chromium", "chromium-browser")
            browser = await playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
            yield Browsers(browser), people
