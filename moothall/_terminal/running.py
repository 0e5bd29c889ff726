"""The process around `moothall run` and `moothall up`: its environment, output and signals."""

import asyncio
import logging
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import platformdirs

from moothall._client.endpoint import find_endpoint
from moothall._common import environment
from moothall._runner.agents import serving
from moothall._runner.agents.options import Options
from moothall._runner.bot import until_signalled
from moothall._runner.log import log
from moothall._team.up import Choices, Up
from moothall._terminal import display


def run(options: Options) -> None:
    environment.tidy()  # for the agent, which inherits it
    if not options.verbose:  # it reports an agent that breaks off with a traceback
        logging.getLogger("acp").setLevel(logging.CRITICAL)
    if options.state_directory is None:
        options = replace(options, state_directory=platformdirs.user_state_path("moothall"))
    asyncio.run(until_signalled(serving.serve(find_endpoint(), options, log)))


def run_team(path: Path, choices: Choices) -> None:
    environment.tidy()
    logging.getLogger("acp").setLevel(logging.CRITICAL)
    logging.getLogger("moothall").setLevel(logging.ERROR)  # an outage is logged under a name
    asyncio.run(until_signalled(Up(path, dict(os.environ), log).run(choices, _show)))


def _show(text: str) -> None:
    with suppress(OSError):
        display.print_line(text)
