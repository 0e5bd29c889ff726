from hypothesis import given
from hypothesis import strategies as st

from store.conversations.ack_ranges import MAX_RANGES, Acked

ranges = st.builds(range, st.integers(1, 40), st.integers(1, 40))


@given(st.integers(0, 10), st.lists(st.lists(ranges, max_size=4), max_size=6), ranges)
def test_acked_behaves_as_a_set_of_seqs(through, additions, window):
    acked, model = Acked(through), set(range(through + 1))
    for more in additions:
        acked = acked.plus(more)
        acked = Acked.load(acked.through, acked.stored_ranges())
        model.update(*more)
    assert {seq for seq in range(50) if seq in acked} == model
    assert acked.through + 1 not in model
    assert [seq for gap in acked.gaps(window) for seq in gap] == sorted(set(window) - model)


def test_past_the_bound_acknowledgements_are_forgotten_and_never_invented():
    singles = [range(seq, seq + 1) for seq in range(2, 2000, 2)]
    stored = Acked(0).plus([*singles, range(3000, 4000)]).stored_ranges()
    assert len(stored) == MAX_RANGES
    assert stored[-1] == [3000, 3999]
    assert all(first == last and first % 2 == 0 for first, last in stored[:-1])
