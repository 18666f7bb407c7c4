"""Serve the page of a run that is under way. It answers two requests, and neither changes anything.

Each browser has a thread of its own, and all that those share with the simulator is the trace on disk.
"""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any

from rendezvous_sim.report.follower import Follower
from rendezvous_sim.report.page import render_page
from robot_agent.errors import InputError, RendezvousError

LOOPBACK = "127.0.0.1"
FAREWELL_SECONDS = 1.5
"""A page asks for news twice a second. If one has lately, it gets this long to learn how the run ended."""

_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
"""A site that points its own name at the loopback address gets nothing. Tunnels may change the port."""


@contextmanager
def live_view(folder: Path, port: int = 0, host: str = LOOPBACK) -> Iterator[int]:
    """Serve the run in `folder` meanwhile, and yield the port. Port 0 takes any that is free."""
    try:
        server = _Server((host, port), Follower(folder))
    except OSError as error:
        raise InputError(f"cannot serve the live view on port {port}: {error.strerror}") from error
    with server:
        threading.Thread(target=server.serve_forever, args=[0.1], name="live view", daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.say_farewell()
            server.shutdown()


class _Server(ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, address: tuple[str, int], follower: Follower) -> None:
        super().__init__(address, _Handler)
        self.follower = follower
        self.asked_at: float | None = None

    def say_farewell(self) -> None:
        if self.asked_at is not None and time.monotonic() - self.asked_at < 10 * FAREWELL_SECONDS:
            with suppress(RendezvousError):
                self.follower.snapshot(at_once=True)
                time.sleep(FAREWELL_SECONDS)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def handle(self) -> None:
        with suppress(OSError):  # The browser has gone.
            super().handle()

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if not _OWN_HOST.fullmatch(self.headers.get("Host", "")):
            return self._answer(HTTPStatus.FORBIDDEN, f"open this page at {LOOPBACK} or localhost".encode())
        if path not in ("/", "/replay.json"):
            return self._answer(HTTPStatus.NOT_FOUND, b"the live view is at /")
        try:
            snapshot = self.server.follower.snapshot()
        except RendezvousError as error:
            return self._answer(HTTPStatus.SERVICE_UNAVAILABLE, str(error).encode(), Refresh="2")
        if path == "/":
            page = render_page(snapshot.stage, snapshot.replay, live=snapshot.run)
            return self._answer(HTTPStatus.OK, page, "text/html")
        self.server.asked_at = time.monotonic()
        tag = f'"{snapshot.run}/{snapshot.position}"'
        if self.headers.get("If-None-Match") == tag:
            return self._answer(HTTPStatus.NOT_MODIFIED, b"", ETag=tag)
        return self._answer(HTTPStatus.OK, snapshot.encoded, "application/json", ETag=tag)

    def _answer(self, status: HTTPStatus, body: bytes, kind: str = "text/plain", **headers: str) -> None:
        self.send_response(status)
        for name, value in {
            "Content-Type": f"{kind}; charset=utf-8",
            "Content-Length": str(len(body)),
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
            **headers,
        }.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal belongs to the run."""
