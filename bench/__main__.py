"""Runs the chosen loads, and reports each as it ends."""

import json
import resource
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict

from bench import chart, report
from bench.loads import LOADS, Bench, progress
from bench.options import Options, parse
from bench.shapes import Runs
from bench.stores import Stores
from bench.systems import BASELINE, SYSTEMS


def main(words: Sequence[str] | None = None) -> int:
    """Fails for a missing delivery, but not for a missed target."""
    options = parse(words, LOADS, [*SYSTEMS, BASELINE])
    _allow_many_connections()
    results: dict[str, Runs] = {}
    for load in options.loads:
        began = time.monotonic()
        with ExitStack() as cleanup:
            title, results[load] = LOADS[load](Bench(options, Stores(cleanup)))
        progress(f"{load} took {time.monotonic() - began:.0f} s")
        print(report.section(load, title, results[load]), flush=True)
        _save(options, results)
        if options.chart and load == "fanout":
            options.chart.write_text(chart.draw(title, results[load]))
    failures = [
        f"FAILED: {load} on {name} missed {count:,} of its deliveries"
        for load, runs in results.items()
        for name in runs
        if (count := report.missing(runs, name))
    ]
    for failure in failures:
        progress(failure)
    return 1 if failures else 0


def _save(options: Options, results: dict[str, Runs]) -> None:
    if options.json:
        given = {k: v for k, v in asdict(options).items() if k not in ("json", "chart")}
        options.json.write_text(json.dumps({"options": given, "runs": results}, indent=1) + "\n")


def _allow_many_connections() -> None:
    """The peers inherit this."""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    sys.exit(main())
