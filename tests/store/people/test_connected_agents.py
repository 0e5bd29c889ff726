from store.people import agents, connected_agents, presence
from store.tables import NodeRow


def test_a_dead_nodes_agents_go_offline_and_it_is_told_to_register_again(install, backend):
    database = install(**backend()).database
    with database.transaction() as tx:
        agents.create(tx, ["alice", "bob"])
        both = alice, bob = [agents.by_handle(tx.db, handle) for handle in ("alice", "bob")]
        connected_agents.register_node(tx, "silent", [alice.id, bob.id])
        assert [*presence.statuses(tx.db, both).values()] == ["online", "online"]
        tx.db.get(NodeRow, "silent").seen_at -= presence.LEASE_SECONDS * 1000 + 1
        tx.db.flush()
        assert [*presence.statuses(tx.db, both).values()] == ["offline", "offline"]
    with database.transaction() as tx:
        connected_agents.register_node(tx, "living", [bob.id])
        assert [*presence.statuses(tx.db, both).values()] == ["offline", "online"]
        assert not connected_agents.renew_node(tx, "silent", [], [])
