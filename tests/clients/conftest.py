import pytest

from tests.clients.python import AsyncLibrary, SyncLibrary
from tests.clients.typescript import TypeScriptLibrary

LIBRARIES = {"sync": SyncLibrary, "async": AsyncLibrary, "typescript": TypeScriptLibrary}


@pytest.fixture(params=LIBRARIES)
async def library(request, people, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")  # the Python clients obey a developer's proxy settings
    async with LIBRARIES[request.param](people) as library:
        yield library
