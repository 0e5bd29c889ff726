"""Whatever sends are waiting commit as one transaction, with one disk sync."""

from store.db.batching import Batcher
from store.journal.store import Store
from store.sending import sends
from store.sending.sends import Send, Sent


class GroupCommit(Batcher[Send, Sent]):
    def __init__(self, store: Store) -> None:
        super().__init__(
            lambda batch: store.write(sends.store_all, batch), lambda send: send.body.size
        )
