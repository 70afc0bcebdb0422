"""The page's HTTP server: access checks, static files, server-sent updates, and requests."""

import hmac
import json
import logging
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from urllib.parse import parse_qs, urlsplit

from mubeta._base.errors import InputError
from mubeta._web.requests import Request, checked_request

LOCAL_HOSTS = ("127.0.0.1", "::1", "localhost")  # on any other host, the link needs a token

_BACKLOG = 30  # two seconds of updates; a browser that is further behind skips the older ones
_MOST_REQUESTS = 100
# A browser opens at most six connections to one server, and each stream occupies one. Further
# tabs therefore poll for single updates, which leaves a connection free for a request to pause.
_MOST_STREAMS = 3
_PAUSE = Request("set_paused", True)


_log = logging.getLogger(__name__)

USUAL_PORT = 8813  # a mnemonic: the mu rhythm lies at 8 to 13 Hz
_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_HEARTBEAT_S = 1.0
_CLOSING_S = 0.5
_MOST_REQUEST_BYTES = 32_768  # enough for a board of answers with twelve long options
_MOST_CONNECTIONS = 32


@dataclass(frozen=True)
class Access:
    """The checks that refuse requests from other websites and from other users of the network.

    Attributes
    ----------
    host : str
        The address or name that the server listens on.
    token : str or None
        The secret in the link, if one is needed.
    """

    host: str
    token: str | None

    def allows_host(self, header: str, reached_address: str) -> bool:
        """Accept only this machine's own names in the Host header, against DNS rebinding."""
        try:
            parts = urlsplit(f"//{header}")
        except ValueError:
            return False
        names = {self.host.lower(), reached_address}
        if reached_address in LOCAL_HOSTS:
            names.update(LOCAL_HOSTS)
        if self.token:
            machine = socket.gethostname().lower()
            names |= {machine, f"{machine.removesuffix('.local')}.local"}
        return parts.netloc == header and "@" not in header and parts.hostname in names

    def allows_origin(self, origin: str | None, host_header: str) -> bool:
        """Check the Origin header, which browsers send with each POST and cross-origin fetch."""
        return origin is None or origin == f"http://{host_header}"

    def allows_token(self, offered: list[str]) -> bool:
        token = self.token
        return token is None or any(
            hmac.compare_digest(text.encode(), token.encode()) for text in offered
        )


class Subscription:
    """One browser's unread updates."""

    def __init__(self) -> None:
        self._updates: deque[bytes] = deque(maxlen=_BACKLOG)
        self._arrived = threading.Event()

    def put(self, update: bytes) -> None:
        self._updates.append(update)
        self._arrived.set()

    def collect(self, timeout_s: float) -> list[bytes]:
        self._arrived.wait(timeout_s)
        self._arrived.clear()
        return [self._updates.popleft() for _ in range(len(self._updates))]


class Hub:
    """Passes updates from the loop to every subscribed browser, and requests back to the loop."""

    def __init__(self) -> None:
        self.subscriptions: tuple[Subscription, ...] = ()
        self.closed = False
        self.latest: bytes | None = None
        self._subscription_lock = threading.Lock()
        self._requests: deque[Request] = deque()

    def publish(self, update: bytes) -> None:
        self.latest = update
        for subscription in self.subscriptions:
            subscription.put(update)

    def close(self, last_update: bytes) -> None:
        self.publish(last_update)
        self.closed = True

    @contextmanager
    def subscription(self) -> Iterator[Subscription | None]:
        """Subscribe, beginning with the latest update. Yields None if all streams are in use."""
        subscription = Subscription()
        if self.latest:
            subscription.put(self.latest)
        with self._subscription_lock:
            if has_room := len(self.subscriptions) < _MOST_STREAMS:
                self.subscriptions += (subscription,)
        try:
            yield subscription if has_room else None
        finally:
            with self._subscription_lock:
                self.subscriptions = tuple(
                    other for other in self.subscriptions if other is not subscription
                )

    def submit(self, request: Request) -> bool:
        """Queue a request, and return False if too many wait. A pause is always taken."""
        if len(self._requests) >= _MOST_REQUESTS and request != _PAUSE:
            return False
        self._requests.append(request)
        return True

    def requests(self) -> list[Request]:
        return [self._requests.popleft() for _ in range(len(self._requests))]


class PageServer(ThreadingTCPServer):
    """Listens from when it is made until it is closed, with a thread for each connection.

    With no `port` it takes `USUAL_PORT`, so that a page that is still open reconnects to the next
    command by itself. If that port is in use, it takes any free one.
    """

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # on Windows this would bind a port in use
    request_queue_size = _MOST_CONNECTIONS

    def __init__(self, access: Access, port: int | None) -> None:
        self.access = access
        self.hub = Hub()
        self.files = {f"/{path.name}": path for path in _STATIC.iterdir() if path.suffix in _TYPES}
        self.files["/"] = self.files["/index.html"]
        self.connection_slots = threading.BoundedSemaphore(_MOST_CONNECTIONS)
        self.address_family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
        try:
            self._listen(port)
        except (OSError, TypeError) as error:  # TypeError is for a name that cannot be encoded
            raise InputError(
                f"Cannot serve the page on {access.host}, port {port or USUAL_PORT}: {error}. "
                "Give --web-host an address of this machine, or --web-port a free port."
            ) from error
        threading.Thread(target=self.serve_forever, args=(0.2,), name="page", daemon=True).start()

    @property
    def link(self) -> str:
        host, token = self.access.host, self.access.token
        if host in ("0.0.0.0", "::"):
            host = f"{socket.gethostname().removesuffix('.local')}.local"
        address = f"[{host}]" if ":" in host else host
        return f"http://{address}:{self.server_address[1]}/" + (f"?token={token}" if token else "")

    def close(self) -> None:
        """Stop listening, once the browsers have had a moment to take the last update."""
        self.hub.closed = True
        self.shutdown()
        self.server_close()
        deadline = time.monotonic() + _CLOSING_S
        while self.hub.subscriptions and time.monotonic() < deadline:
            time.sleep(0.01)

    def handle_error(self, request: object, client_address: object) -> None:
        if not isinstance(sys.exception(), OSError):  # a browser may disconnect at any time
            _log.exception("The page's server failed on a request.")

    def _listen(self, port: int | None) -> None:
        try:
            super().__init__((self.access.host, USUAL_PORT if port is None else port), _Handler)
        except OSError:
            if port is not None:
                raise
            super().__init__((self.access.host, 0), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 10  # seconds after which a silent or stalled browser is dropped
    disable_nagle_algorithm = True

    def handle(self) -> None:
        if self.server.connection_slots.acquire(blocking=False):
            try:
                super().handle()
            finally:
                self.server.connection_slots.release()

    def do_GET(self) -> None:
        path = self._admitted_path()
        if path == "/updates":
            self._stream_updates()
        elif path == "/update":  # for a hidden tab, which polls
            self._send_one_update()
        elif path in self.server.files:
            file = self.server.files[path]
            self._reply(HTTPStatus.OK, file.read_bytes(), _TYPES[file.suffix])
        elif path is not None:
            self._reply(HTTPStatus.NOT_FOUND, b"There is no such page.")

    def do_POST(self) -> None:
        path = self._admitted_path()
        if path is None:
            return
        request = checked_request(self._read_json()) if path == "/request" else None
        if request is None:
            self._reply(HTTPStatus.BAD_REQUEST, b"mubeta did not understand it. Reload the page.")
        elif not self.server.hub.closed and self.server.hub.submit(request):
            self._reply(HTTPStatus.ACCEPTED, b"")
        else:
            self._reply(HTTPStatus.SERVICE_UNAVAILABLE, b"mubeta is busy or ending. Try again.")

    def log_message(self, format: str, *args: object) -> None:
        """Log nothing, so that requests do not clutter the session's terminal."""

    def _admitted_path(self) -> str | None:
        """Return the path that was asked for, or refuse the request and return None."""
        access, host = self.server.access, self.headers.get("Host", "")
        path, _, query = self.path.partition("?")
        cookies = (
            part.strip().partition("=") for part in self.headers.get("Cookie", "").split(";")
        )
        tokens = [value for name, _, value in cookies if name == self._cookie_name]
        if (
            access.allows_host(host, self.connection.getsockname()[0].removeprefix("::ffff:"))
            and access.allows_origin(self.headers.get("Origin"), host)
            and access.allows_token(tokens + parse_qs(query).get("token", []))
        ):
            return path
        self._reply(HTTPStatus.FORBIDDEN, b"Open the whole link that mubeta printed.")
        return None

    @property
    def _cookie_name(self) -> str:
        return f"mubeta-{self.server.server_address[1]}"  # browsers share cookies among ports

    def _read_json(self) -> object:
        try:
            length = int(self.headers.get("Content-Length", ""))
            if 0 <= length <= _MOST_REQUEST_BYTES:
                body = self.rfile.read(length)
                # An HTML form on another site cannot send this content type.
                if self.headers.get_content_type() == "application/json":
                    return json.loads(body)
        except (ValueError, RecursionError):
            pass
        return None

    def _stream_updates(self) -> None:
        hub = self.server.hub
        with hub.subscription() as subscription:
            if subscription is None:
                self._send_one_update()
                return
            self._begin(HTTPStatus.OK, "text/event-stream")
            self.end_headers()
            last = False
            while not last:
                last = hub.closed
                updates = subscription.collect(0 if last else _HEARTBEAT_S) or [b"null"]
                self.wfile.write(b"".join(b"data: %b\n\n" % update for update in updates))

    def _send_one_update(self) -> None:
        """Send the latest update, and an event that tells the page to ask again."""
        events = b"data: %b\n\nevent: again\ndata:\n\n" % (self.server.hub.latest or b"null")
        self._reply(HTTPStatus.OK, events, "text/event-stream")

    def _reply(self, status: HTTPStatus, body: bytes, content_type: str = "text/plain") -> None:
        self._begin(status, content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def _begin(self, status: HTTPStatus, content_type: str) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        if status == HTTPStatus.OK and (token := self.server.access.token):
            # Later requests do not carry the link's query, so the cookie supplies the token.
            self.send_header("Set-Cookie", f"{self._cookie_name}={token}; HttpOnly; SameSite=Lax")
