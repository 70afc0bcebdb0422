import http.client
import json
import socket
from contextlib import closing

import pytest

from mubeta._base.errors import InputError
from mubeta._web.server import Access, PageServer
from tests.support.boards import wait_until
from tests.support.hurried import Hurried

JSON = {"Content-Type": "application/json"}
PAUSE = json.dumps({"action": "pause"})


@pytest.fixture(scope="module")
def server():
    with closing(PageServer(Access("127.0.0.1", None), 0)) as server:
        yield server


@pytest.fixture(scope="module")
def guarded():
    with closing(PageServer(Access("127.0.0.1", "secret"), 0)) as server:
        yield server


def ask(address, path, body=None, **headers):
    with closing(http.client.HTTPConnection(*address, timeout=30)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers)
        return connection.getresponse()


def test_the_page_may_load_nothing_from_elsewhere(server):
    reply = ask(server.server_address, "/")
    assert reply.status == 200
    assert "default-src 'self'" in reply.getheader("Content-Security-Policy")


@pytest.mark.parametrize("path", ["/server.py", "/../server.py", "/%2e%2e/page.py", "/static/"])
def test_only_the_pages_own_files_are_served(server, path):
    assert ask(server.server_address, path).status == 404


@pytest.mark.parametrize("host", ["localhost:1234", "127.0.0.1", "[::1]:80"])
def test_this_machines_own_names_are_known_on_any_port_as_a_tunnel_needs(server, host):
    assert ask(server.server_address, "/", Host=host).status == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example"},
        {"Host": "other.example@127.0.0.1"},
        {"Host": "["},
        {"Host": ""},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused(server, headers):
    assert ask(server.server_address, "/", **headers).status == 403
    assert ask(server.server_address, "/updates", **headers).status == 403
    assert ask(server.server_address, "/request", PAUSE, **JSON, **headers).status == 403
    assert server.hub.requests() == []


@pytest.mark.parametrize("query", ["", "?token=", "?token=secre", "?token=s%C3%A9cret"])
def test_nothing_is_served_without_the_token(guarded, query):
    for path, body in [("/", None), ("/main.js", None), ("/updates", None), ("/request", PAUSE)]:
        reply = ask(guarded.server_address, path + query, body, **JSON)
        assert (reply.status, reply.getheader("Set-Cookie")) == (403, None)
    assert guarded.hub.requests() == []


def test_the_links_token_becomes_a_cookie(guarded):
    assert guarded.link.endswith("/?token=secret")
    cookie = ask(guarded.server_address, "/?token=secret").getheader("Set-Cookie").split(";")[0]
    assert ask(guarded.server_address, "/main.js", Cookie=f"other=1; {cookie}").status == 200


def test_any_address_but_the_usual_one_needs_a_token(tmp_path):
    options = ("--web", "--web-host", "127.0.0.2", "--web-port", 0)
    with Hurried("check", "--board", "simulated", *options, speed=1, cwd=tmp_path) as command:
        _, port, path = command.says(r"(http://127.0.0.2):(\d+)(/\?token=\S{20,})").groups()
        assert ask(("127.0.0.2", int(port)), "/").status == 403
        assert ask(("127.0.0.2", int(port)), path).status == 200


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        (PAUSE, {"Content-Type": "text/plain"}),
        *((body, JSON) for body in ("{", "[1]", "[" * 4000)),
        (PAUSE, JSON | {"Content-Length": "50000"}),
    ],
    ids=["not marked as JSON", "cut short", "not an object", "too deep", "too large"],
)
def test_a_malformed_request_is_refused(server, body, headers):
    assert ask(server.server_address, "/request", body, **headers).status == 400
    assert server.hub.requests() == []


@pytest.mark.parametrize(
    ("action", "value"),
    [
        ("explode", None),
        ([], None),
        ("pause", 1),
        ("set_paused", 0),
        ("shown", True),
        ("set_commands", ["left", 1]),
        ("connect", {"name": "cyton"}),
        ("set_output", {"name": "exec", "command": None, "value": "ls"}),
        ("save_board", {"name": "a", "options": [{"text": "a"}]}),
    ],
)
def test_a_request_of_the_wrong_type_is_refused(server, action, value):
    body = json.dumps({"action": action, "value": value})

    assert ask(server.server_address, "/request", body, **JSON).status == 400
    assert server.hub.requests() == []


def test_with_the_queue_full_a_request_is_refused_but_a_pause_is_taken(server):
    statuses = [ask(server.server_address, "/request", PAUSE, **JSON).status for _ in range(101)]
    pause = json.dumps({"action": "set_paused", "value": True})

    assert statuses[-2:] == [202, 503]
    assert ask(server.server_address, "/request", pause, **JSON).status == 202
    assert server.hub.requests()[-1] == ("set_paused", True)


def test_a_port_in_use_is_refused_with_the_remedy(server):
    with pytest.raises(InputError, match="--web-port"):
        PageServer(server.access, server.server_address[1])


def test_a_browser_that_stops_reading_is_sent_only_the_latest_updates():
    with (
        closing(PageServer(Access("127.0.0.1", None), 0)) as server,
        socket.create_connection(server.server_address) as stalled,
    ):
        stalled.sendall(b"GET /updates HTTP/1.0\r\nHost: localhost\r\n\r\n")
        wait_until(lambda: server.hub.subscriptions)
        for _ in range(2000):  # far more than any socket holds: a blocking send would never end
            server.hub.publish(b"0" * 100_000)
        server.hub.close(b"last")
        with stalled.makefile("rb") as stream:
            updates = [line for line in stream if line.startswith(b"data")]
    assert b"data: last\n" in updates
    assert len(updates) < 500
