"""The benchmark's counting. Its timings are not tested."""

import json
import socket
import time

import pytest

from bench import goals, listeners
from bench.__main__ import main
from bench.runs import listening, runner, team, traffic
from bench.wire import RunFailed
from tests.harness.relay import Relay

TINY = "fanout --systems moothall --rounds 1 --seconds 0.1 --groups 2 --group-size 3"
LISTENING = "listening --rounds 1 --group-size 3"


def run(tmp_path, words=TINY):
    status = main([*words.split(), "--json", str(tmp_path / "raw.json")])
    (runs,) = json.loads((tmp_path / "raw.json").read_text())["runs"].values()
    (figures,) = runs["moothall"]
    return status, figures


def test_a_fanout_counts_every_delivery(tmp_path):
    status, figures = run(tmp_path)
    assert (status, figures["missing"]) == (0, 0)
    assert figures["delivered"] == 2 * figures["sent"] > 0


def test_a_run_whose_time_is_up_before_it_starts_still_sends(tmp_path):
    status, figures = run(tmp_path, f"{TINY} --seconds 1e-9")
    assert (status, figures["sent"]) == (0, traffic.IN_FLIGHT)


def test_a_missing_delivery_fails_the_run(tmp_path, monkeypatch):
    unmarked, marked = ["no listener counts this"], traffic.marked_text
    monkeypatch.setattr(traffic, "marked_text", lambda n: unmarked.pop() if unmarked else marked(n))
    monkeypatch.setattr(listeners, "PATIENCE", 0.3)
    status, figures = run(tmp_path)
    assert status == 1
    assert figures["missing"] == 2 * figures["sent"] - figures["delivered"] >= 2


def test_every_way_of_listening_gets_every_message(tmp_path, monkeypatch):
    monkeypatch.setattr(listening, "MESSAGES", 1)
    status, figures = run(tmp_path, LISTENING)
    assert (status, figures["missing"]) == (0, 0)
    assert {*figures} == {*goals.COLUMNS["listening"]}


def test_a_message_that_a_poller_misses_fails_the_run(tmp_path, monkeypatch):
    way = "long poll CPU ms"
    monkeypatch.setattr(listening, "WAYS", {way: listening.WAYS[way]})
    monkeypatch.setitem(goals.COLUMNS, "listening", (way, "missing"))
    monkeypatch.setitem(goals.GOALS, "listening", [])
    monkeypatch.setattr(listening, "marked_text", lambda _: "no listener counts this")
    monkeypatch.setattr(listeners, "PATIENCE", 0.3)
    status, figures = run(tmp_path, LISTENING)
    assert (status, figures["missing"]) == (1, 2)


def test_the_runners_load_gets_a_reply_to_each_mention(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "MENTIONS", 1)
    monkeypatch.setattr(runner, "STOPS", 1)
    monkeypatch.setattr(runner, "IDLE_SECONDS", 0.1)
    status, figures = run(tmp_path, "runner --rounds 1")
    assert (status, {*figures}) == (0, {*goals.COLUMNS["runner"]})


def test_the_teams_load_starts_its_agents(tmp_path, monkeypatch):
    monkeypatch.setattr(team, "SENDS", 1)
    monkeypatch.setattr(team, "IDLE_SECONDS", 0.1)
    status, figures = run(tmp_path, "team --rounds 1 --idle-agents 2 --schedules 3")
    assert (status, {*figures}) == (0, {*goals.COLUMNS["team"]})


def test_acknowledgements_by_cursor_must_take_effect(monkeypatch):
    words = TINY.replace("moothall", "moothall-through").split()
    assert main(words) == 0
    monkeypatch.setattr(listeners.Listener, "_write_cursor", lambda _: None)
    with pytest.raises(RunFailed, match="still owed"):
        main(words)


def test_both_python_clients_empty_their_inbox(tmp_path):
    status, figures = run(tmp_path, "clients --rounds 1 --backlog 50")
    assert (status, {*figures}) == (0, {*goals.COLUMNS["clients"]})


def test_the_loads_about_turns(tmp_path):
    tiny = "--systems moothall --rounds 1 --seconds 0.3 --groups 2"
    status, figures = run(tmp_path, f"turns {tiny} --live-turns 5")
    assert (status, figures["steps/s"] > 0) == (0, True)
    assert main(f"listing {tiny} --stored-turns 200 --group-size 2".split()) == 0


def test_the_time_under_the_lock_comes_from_postgres(tmp_path):
    raw = tmp_path / "raw.json"
    assert main(f"lock --rounds 1 --seconds 0.1 --groups 2 --json {raw}".split()) == 0
    (figures,) = json.loads(raw.read_text())["runs"]["lock"]["moothall-pg"]
    assert figures["µs/message"] > 0


def test_the_relay_delays_and_counts_each_round_trip():
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        Relay(server.getsockname()[1], 0.02) as relay,
        socket.create_connection(("127.0.0.1", relay.port)) as near,
        server.accept()[0] as far,
    ):
        began = time.monotonic()
        for _ in range(3):
            for part in b"a", b"b":  # with no answer between them
                near.sendall(part)
                assert far.recv(1) == part
            far.sendall(b"c")
            assert near.recv(1) == b"c"
        assert relay.trips == 3
        assert time.monotonic() - began >= 6 * 0.02
