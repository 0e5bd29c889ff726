"""Runs every fault many times under traffic, checks the promises, and prints what it measured."""

import argparse
import asyncio
import random
import sys
import tempfile
import time
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

from tests.faults.faults import FAULTS, suffer
from tests.faults.site import Site
from tests.faults.traffic import Traffic
from tests.harness.people import People

COLUMNS = ("no send answered s", "slowest delivery s", "exit s", "growth MB")
# The most that each of those may be, where something is promised.
LIMITS = {
    "freeze_mid_write": {"no send answered s": 10},
    "terminate_with_stalled_clients": {"exit s": 10},
    "stall_readers_under_50_mb": {"slowest delivery s": 1},
    **{
        name: {"no send answered s": 1, "slowest delivery s": 1.5}
        for name in ("kill_redis", "freeze_redis", "drop_redis_subscribers")
    },
}


async def soak(store, directory, rounds, seed):
    """Returns the problems."""
    dice, episodes, began = random.Random(seed), [], time.monotonic()
    with Site.on(store, directory) as site:
        async with People(site.installation, site.nodes) as people:
            async with Traffic(people, seed, pause=0.1).flowing() as traffic:
                for fault in dice.sample(FAULTS[store] * rounds, len(FAULTS[store]) * rounds):
                    print(f"{store}: {fault.__name__}", file=sys.stderr)
                    start = time.monotonic()
                    figures = await suffer(fault, site, traffic, dice)
                    episodes.append((fault.__name__, start, time.monotonic(), figures))
            worst = worst_figures(traffic, episodes)
            problems = [*traffic.problems(), *over_their_limits(worst)]
    heard = sum(len(hearing) for each in traffic.record.witnesses for hearing in each.hearings)
    print(
        f"\n{store}, seed {seed}: {len(episodes)} faults in {time.monotonic() - began:.0f} s, "
        f"{len(traffic.record.sends):,} sends, {traffic.changes:,} joins and removals, "
        f"{heard:,} deliveries, {traffic.record.statuses[503]:,} answers of 503, "
        f"{len(problems)} problems\n"
    )
    print_table(worst)
    return problems


def worst_figures(traffic, episodes):
    worst = defaultdict(dict)
    for name, start, end, figures in episodes:
        for column, value in (figures | timings(traffic, start, end)).items():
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


def timings(traffic, start, end):
    """A delivery is timed from its send's answer, for members who never leave."""
    sends = traffic.record.sends.values()
    answered = {each.answer["id"]: each.answered for each in sends if start <= each.answered <= end}
    delays = [0]
    for witness in filter(traffic.is_resident, traffic.record.witnesses):
        heard = [each for hearing in witness.hearings for each in hearing]
        firsts = {message["id"]: when for message, when in reversed(heard)}
        delays += [firsts[each] - answered[each] for each in firsts.keys() & answered.keys()]
    gaps = [later - earlier for earlier, later in pairwise(sorted([start, *answered.values()]))]
    return {"no send answered s": max(gaps), "slowest delivery s": max(delays)}


def main():
    parser = argparse.ArgumentParser("python -m tests.faults.soak", description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="how often each fault comes (5)")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), help="(random)")
    parser.add_argument("--store", choices=FAULTS, help="(both)")
    options, problems = parser.parse_args(), []
    for store in [options.store] if options.store else FAULTS:
        with tempfile.TemporaryDirectory(prefix="moothall-soak-") as directory:
            problems += asyncio.run(soak(store, Path(directory), options.rounds, options.seed))
    sys.exit("\n".join(problems) or None)


if __name__ == "__main__":
    main()
