"""The client as the commands use it."""

import logging

from moothall._client.retries import logger
from moothall._client.sync_client import Client
from moothall._common import environment
from moothall._terminal import display

TIMEOUT_SECONDS = 60
_RETRIES = 4


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        display.note(record.getMessage())


def open_client(*, patient: bool = False) -> Client:
    """A `patient` one waits for as long as the server is away."""
    environment.tidy()
    if not logger.handlers:
        logger.addHandler(_Notes())
    return Client(timeout=TIMEOUT_SECONDS, retries=None if patient else _RETRIES)
