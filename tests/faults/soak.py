"""Runs every fault many times under traffic, checks the promises, and prints what it measured."""

import argparse
import gc
import random
import sys
import tempfile
import time
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import uvloop

from tests.faults.faults import FAULTS, suffer
from tests.faults.site import Site
from tests.faults.traffic import Traffic
from tests.harness.people import People

# The number of nodes on PostgreSQL, and the options of the traffic.
SHAPES = {
    "small": (2, {"pause": 0.1}),
    "large": (3, {"pause": 0.02, "group_size": 100, "at_once": 3}),
}
COLUMNS = ("no send answered s", "slowest delivery s", "exit s", "growth MB")
# The most that each of those may be, where something is promised.
LIMITS = {
    "freeze_mid_write": {"no send answered s": 10},
    "terminate_with_stalled_clients": {"exit s": 10},
    "stall_ten_readers": {"slowest delivery s": 1},
    **{
        name: {"no send answered s": 1, "slowest delivery s": 1.5}
        for name in ("kill_redis", "freeze_redis", "drop_redis_subscribers")
    },
}


async def soak(store, directory, options):
    """Returns the problems."""
    is_large, began = options.shape == "large", time.monotonic()
    nodes, shape = SHAPES[options.shape]
    with Site.on(store, directory, nodes=nodes) as site:
        async with People(site.installation, site.nodes) as people:
            async with Traffic(people, options.seed, **shape).flowing() as traffic:
                episodes = await suffer_rounds(FAULTS[store], site, traffic, options)
            seconds, worst = time.monotonic() - began, worst_figures(traffic, episodes)
            # In the large shape, this process is slower to read than the nodes are to deliver.
            problems = [*traffic.problems(), *([] if is_large else over_their_limits(worst))]
    print(f"\n{store}, seed {options.seed}: {len(episodes)} faults in {seconds:.0f} s")
    print(*(f"{count:,} {what}" for what, count in totals(traffic).items()), sep=", ")
    print(f"{len(problems)} problems\n")
    print_table(worst)
    return problems


async def suffer_rounds(faults, site, traffic, options):
    dice, episodes = random.Random(options.seed), []
    while len(episodes) < options.rounds * len(faults) or traffic.deliveries < options.deliveries:
        for fault in dice.sample(faults, len(faults)):
            print(f"{traffic.deliveries:,} deliveries; {fault.__name__}", file=sys.stderr)
            start = time.monotonic()
            figures = await suffer(fault, site, traffic, dice)
            episodes.append((fault.__name__, start, time.monotonic(), figures))
    return episodes


def totals(traffic):
    record = traffic.record
    return {
        "sends": len(record.sends),
        "corrections": sum(bool(each.correction) for each in record.sends.values()),
        "joins and removals": traffic.changes,
        "revoked keys": len(record.revocations),
        "requests to runners": len(record.requests),
        "deliveries": traffic.deliveries,
        "answers of 503": record.statuses[503],
    }


def worst_figures(traffic, episodes):
    worst, arrivals = defaultdict(dict), last_arrivals(traffic)
    for name, start, end, figures in episodes:
        for column, value in (figures | timings(traffic, arrivals, start, end)).items():
            worst[name][column] = max(value, worst[name].get(column, value))
    return worst


def over_their_limits(worst):
    for name in worst.keys() & LIMITS.keys():
        for column, limit in LIMITS[name].items():
            if worst[name][column] > limit:
                yield f"time: {name}: {column} was {worst[name][column]:.1f}, over {limit}"


def print_table(worst):
    print("| worst | " + " | ".join(COLUMNS) + " |\n|---|" + "--:|" * len(COLUMNS))
    for name, figures in sorted(worst.items()):
        cells = [f"{figures[column]:.1f}" if column in figures else "" for column in COLUMNS]
        print(f"| {name.replace('_', ' ')} | {' | '.join(cells)} |")


def last_arrivals(traffic):
    """By message, when it had reached every member who never leaves."""
    arrivals = defaultdict(float)
    for witness in filter(traffic.is_resident, traffic.record.witnesses):
        heard = [each for hearing in witness.hearings for each in hearing]
        for message_id, when in {each.id: each.when for each in reversed(heard)}.items():
            arrivals[message_id] = max(when, arrivals[message_id])
    return arrivals


def timings(traffic, arrivals, start, end):
    """A delivery is timed from its send's answer."""
    sends = [each for each in traffic.record.sends.values() if start <= each.answered <= end]
    delays = [arrivals[each.answer["id"]] - each.answered for each in sends]
    answers = sorted([start, *(each.answered for each in sends)])
    gaps = [later - earlier for earlier, later in pairwise(answers)]
    return {"no send answered s": max(gaps), "slowest delivery s": max(0, *delays)}


def main():
    parser = argparse.ArgumentParser("python -m tests.faults.soak", description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="how often each fault comes (5)")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), help="(random)")
    parser.add_argument("--store", choices=FAULTS, help="(both)")
    parser.add_argument("--shape", choices=SHAPES, default="small", help="(small)")
    parser.add_argument("--deliveries", type=int, default=0, help="go on until there are so many")
    options, problems = parser.parse_args(), []
    gc.set_threshold(50_000, 10, 10**9)  # a full collection of the record would stall the clients
    for store in [options.store] if options.store else FAULTS:
        with tempfile.TemporaryDirectory(prefix="moothall-soak-") as directory:
            problems += uvloop.run(soak(store, Path(directory), options))
    sys.exit("\n".join(problems) or None)


if __name__ == "__main__":
    main()
