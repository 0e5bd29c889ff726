import os
from contextlib import AsyncExitStack

import pytest

import moothall
from tests.harness.installation import clean_environment


@pytest.fixture(autouse=True)
def _clean_environment(monkeypatch):
    for name in os.environ.keys() - clean_environment().keys():
        monkeypatch.delenv(name)


@pytest.fixture
async def connect():
    """Makes an agent's `AsyncClient`. With two nodes, it is not on the one that the agent calls."""
    async with AsyncExitStack() as clients:

        def connect(agent, url=None, **options):
            client = moothall.AsyncClient(url or agent.listen_url, agent.key, **options)
            clients.push_async_callback(client.close)
            return client

        yield connect
