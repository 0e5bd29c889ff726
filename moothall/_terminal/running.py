"""The process around `moothall run`: its environment, its output and its signals."""

import asyncio
import logging
from dataclasses import replace

import platformdirs

from moothall._client.endpoint import find_endpoint
from moothall._common import environment
from moothall._runner.agents import serving
from moothall._runner.agents.options import Options
from moothall._runner.bot import until_signalled
from moothall._runner.log import log


def run(options: Options) -> None:
    environment.tidy()  # for the agent, which inherits it
    if not options.verbose:  # it reports an agent that breaks off with a traceback
        logging.getLogger("acp").setLevel(logging.CRITICAL)
    if options.state_directory is None:
        options = replace(options, state_directory=platformdirs.user_state_path("moothall"))
    asyncio.run(until_signalled(serving.serve(find_endpoint(), options, log)))
