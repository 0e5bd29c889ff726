from types import SimpleNamespace

from fanout import hub
from store.journal.log_entries import MESSAGE_UPDATED


def test_a_correction_outdates_only_its_conversation_until_too_many_are_remembered(monkeypatch):
    monkeypatch.setattr(hub, "MAX_CORRECTED_CONVERSATIONS", 2)
    routing = hub.Hub(0)

    def correct(name):
        place = {"position": routing.position + 1, "conversation_id": name, "audience": name}
        routing.dispatch([SimpleNamespace(type=MESSAGE_UPDATED, seq=1, size=1, **place)])

    def outdated(position):
        return "".join(name for name in "abcd" if routing.corrected_since(name, position))

    correct("a")
    correct("b")
    assert [outdated(position) for position in range(3)] == ["ab", "b", ""]
    correct("c")
    assert [outdated(position) for position in range(4)] == ["abcd", "bc", "c", ""]
