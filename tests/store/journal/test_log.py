"""Writers in different processes take turns, and positions follow the order of their commits."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from store.journal import log_entries
from store.journal.database import Database
from store.policy import Policy

WRITERS, WRITES = 4, 25


def test_a_reader_of_overlapping_writers_skips_nothing(install, backend):
    installation = install(**backend())
    reader, start = installation.database, threading.Barrier(WRITERS)
    place = installation.env.get("DATABASE_URL"), installation.directory / "data"

    def write(name):
        with closing(Database.open(*place, Policy())) as database:
            start.wait()
            for number in range(WRITES):
                with database.transaction() as tx:
                    tx.notify(name, "test", number)

    seen, position = [], 0
    with ThreadPoolExecutor(WRITERS) as pool:
        writers = [pool.submit(write, f"writer-{number}") for number in range(WRITERS)]
        finished = False
        while not finished:
            finished = all(each.done() for each in writers)
            with reader.snapshot() as db:
                batch = log_entries.read_slice(db, position, log_entries.head(db))
            seen, position = seen + batch.entries, batch.through
    assert [each.exception() for each in writers] == [None] * WRITERS
    assert [entry.position for entry in seen] == list(range(1, WRITERS * WRITES + 1))
