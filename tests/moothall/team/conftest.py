import pytest

from tests.moothall.team.teams import Team


@pytest.fixture
async def team(tmp_path):
    async with Team(tmp_path) as team:
        yield team
