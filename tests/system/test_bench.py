"""The benchmark's counting. Its timings are not tested."""

import json

from bench import listeners
from bench.__main__ import main
from bench.runs import traffic

TINY = "fanout --systems moothall --rounds 1 --seconds 0.1 --groups 2 --group-size 3"


def run(tmp_path):
    status = main([*TINY.split(), "--json", str(tmp_path / "raw.json")])
    (figures,) = json.loads((tmp_path / "raw.json").read_text())["runs"]["fanout"]["moothall"]
    return status, figures


def test_a_fanout_counts_every_delivery(tmp_path):
    status, figures = run(tmp_path)
    assert (status, figures["missing"]) == (0, 0)
    assert figures["delivered"] == 2 * figures["sent"] > 0


def test_a_missing_delivery_fails_the_run(tmp_path, monkeypatch):
    unmarked, marked = ["no listener counts this"], traffic.marked_text
    monkeypatch.setattr(traffic, "marked_text", lambda n: unmarked.pop() if unmarked else marked(n))
    monkeypatch.setattr(listeners, "PATIENCE", 0.3)
    status, figures = run(tmp_path)
    assert status == 1
    assert figures["missing"] == 2 * figures["sent"] - figures["delivered"] >= 2
