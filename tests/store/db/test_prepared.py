from sqlalchemy import bindparam, select

from store import tables
from store.db import prepared

_columns = tables.agents.c
NAMED = select(_columns.handle).where(
    _columns.handle.in_(bindparam("keys")), _columns.status == "active"
)


def test_a_list_of_any_length_finds_just_its_own_rows(install, backend):
    installation = install(**backend())
    handles = [f"agent-{number}" for number in range(70)]
    installation.create_agents(handles)
    with installation.database.snapshot() as db:
        for count in range(len(handles)):
            found = prepared.fetch_in(db, NAMED, keys=handles[:count])
            assert sorted(found) == sorted((handle,) for handle in handles[:count])
