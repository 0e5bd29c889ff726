"""Writes down what the code offers now, under the name that is given."""

import asyncio
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.harness.installation import Installation
from tests.released import offered, python_names

HERE = Path(__file__).parent


def main(name):
    with tempfile.TemporaryDirectory() as home, closing(Installation(Path(home))) as installation:
        facts = asyncio.run(offered.everything(installation))
    for path in python_names.defined_today():
        facts.update(python_names.facts_about(path))
    with (HERE / f"{name}.txt").open("x") as file:
        print(*sorted(facts), sep="\n", file=file)


if __name__ == "__main__":
    main(*sys.argv[1:])
