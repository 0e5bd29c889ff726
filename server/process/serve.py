"""Running the app under uvicorn."""

import logging
import resource
import socket
from contextlib import closing, suppress

import uvicorn
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess

from moothall._common import environment
from server.monitoring import logs, metrics
from server.process import demo
from server.settings import BadSetting, Settings
from server.sockets.client_frames import MAX_FRAME_BYTES
from server.transports import SHUTDOWN_SECONDS
from server.transports.shortcut import ShortcutProtocol
from server.transports.websocket import WebSocketProtocol
from store.errors import CannotOpen

logger = logging.getLogger("moothall.server")


def serve(settings: Settings, host: str, port: int, workers: int, with_demo: bool) -> None:
    if workers > 1 and not settings.redis_url:
        raise BadSetting("--workers needs REDIS_URL, through which the workers hear each other")
    host = environment.unquoted(host).strip("[]")  # the Procfile passes $HOST on
    config = _uvicorn_config(settings, workers)
    _allow_many_connections()
    # Storage is opened here first, so that a failure is one line and not one for each worker.
    settings.open_blobs()
    with closing(settings.open_database()) as database:
        listener = _listen(host, port, config.backlog)
        url = _url(host, listener.getsockname()[1])
        logger.info("Serving %s from %s", url, database.engines.name)
        if with_demo:
            demo.show(database, url)
    if workers > 1:
        _supervise(config, listener)
    else:
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run(sockets=[listener])


class _Supervisor(Multiprocess):
    def keep_subprocess_alive(self) -> None:
        for worker in self.processes:
            # While we hold the worker's end of the pipe, a ping to a dead one runs out its time.
            worker.child_conn.close()
        super().keep_subprocess_alive()


def _supervise(config: uvicorn.Config, listener: socket.socket) -> None:
    """uvicorn replaces a worker that dies. It gives up if a new one cannot start at all."""
    supervisor = _Supervisor(config, sockets=[listener])
    with metrics.shared_by_workers():
        supervisor.run()
    if any(worker.exitcode == STARTUP_FAILURE for worker in supervisor.processes):
        raise CannotOpen("a worker could not start, for the reason above")


def _uvicorn_config(settings: Settings, workers: int) -> uvicorn.Config:
    return uvicorn.Config(
        "server.app:create_app",
        factory=True,
        workers=workers,
        lifespan="on",
        http=ShortcutProtocol,
        ws=WebSocketProtocol,
        ws_max_size=MAX_FRAME_BYTES,
        # Compression multiplies a connection's memory, and repeats its work for each recipient.
        ws_per_message_deflate=False,
        ws_ping_interval=45,
        ws_ping_timeout=30,
        timeout_keep_alive=120,  # longer than proxies keep an idle connection: Heroku's for 90
        timeout_graceful_shutdown=SHUTDOWN_SECONDS + 2,
        timeout_worker_healthcheck=30,  # by default, a worker that takes 5 s to load is killed
        backlog=4096,
        proxy_headers=bool(settings.trusted_proxies),
        forwarded_allow_ips=[str(network) for network in settings.trusted_proxies],
        server_header=False,
        access_log=False,
        log_config=logs.configuration(settings),
    )


def _listen(host: str, port: int, backlog: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        both = host == "::" and socket.has_dualstack_ipv6()
        return socket.create_server(
            (host, port), family=family, backlog=backlog, dualstack_ipv6=both
        )
    except OSError as error:
        reason = str(error.strerror).partition(" (while")[0]
        raise BadSetting(f"cannot listen on {host} port {port}: {reason}") from None


def _url(host: str, port: int) -> str:
    reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{reachable}]:{port}" if ":" in reachable else f"http://{reachable}:{port}"


def _allow_many_connections() -> None:
    """Each connection is an open file, and the usual soft limit is 1,024."""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # macOS reports a hard limit that it will not grant
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
