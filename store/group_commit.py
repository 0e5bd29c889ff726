"""Whatever sends are waiting commit as one transaction, with one disk sync."""

from store import sends
from store.batching import Batcher
from store.sends import Send, Sent
from store.store import Store


class GroupCommit(Batcher[Send, Sent]):
    def __init__(self, store: Store) -> None:
        super().__init__(
            lambda batch: store.write(sends.store_all, batch), lambda send: send.body.size
        )
