"""How a client reaches an oracle: its URL, its credentials, redirects, cookies and proxies."""

import contextlib

import pytest
from helpers import BOWL, free_port
from http_stubs import StubHandler, clear_proxies, serving

from coordinator import OracleError, ProblemError, ZoslideError, minimize
from coordinator.client import OracleConnection
from coordinator.client.session import redirected
from protocol.transport import HttpRequest


def test_a_query_is_kept_and_a_redirect_followed_with_the_token_at_its_origin_alone(monkeypatch):
    authorizations = []

    class Handler(StubHandler):
        def do_POST(self):
            count = len(self.read_json()["seeds"])
            authorizations.append(self.headers["Authorization"])
            if self.path == "/v1/evaluate?code=abc":
                self.reply(307, headers={"Location": "/here"})
            elif self.path == "/here":
                self.reply(307, headers={"Location": f"{far}/there"})
            else:
                self.reply(200, {"values": [{"load": 7, "cost": 100}] * count})

    monkeypatch.setenv("ZOSLIDE_TOKEN", "secret")
    with serving(Handler) as near, serving(Handler) as far:
        result = minimize(f"{near}/?code=abc", [0], [(0, 0)], objective="cost", budget=10)
    assert result.fun == 100
    assert result.tracked["load"]["mean"] == 7
    assert authorizations == ["Bearer secret", "Bearer secret", None]


POST = HttpRequest("POST", "http://oracle.invalid/v1", {"Authorization": "secret"}, b"{}", None)


@pytest.mark.parametrize(
    ("location", "keeps_token"),
    [
        ("/elsewhere", True),
        ("http://oracle.invalid:80/", True),
        ("https://oracle.invalid/v1", True),
        ("https://oracle.invalid:8443/v1", False),
        ("https://other.invalid/v1", False),
    ],
)
def test_the_token_leaves_its_origin_only_to_move_to_https(location, keeps_token):
    assert ("Authorization" in redirected(POST, 308, location).headers) == keeps_token


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_only_307_and_308_redirect_a_post_as_a_post(status):
    following = redirected(POST, status, "/elsewhere")
    expected = ("POST", b"{}") if status >= 307 else ("GET", None)
    assert (following.method, following.body) == expected


def test_each_slot_returns_its_own_cookie():
    class Handler(StubHandler):
        def do_POST(self):
            replica = self.read_json()
            self.reply(200, self.headers["Cookie"], {"Set-Cookie": f"replica={replica}"})

    with serving(Handler) as url, contextlib.closing(OracleConnection(url, 1, slots=2)) as oracle:
        cookies = [oracle.post_json("/", slot, slot=slot).json() for slot in (0, 1, 0, 1)]
    assert cookies == [None, None, "replica=0", "replica=1"]


def test_a_password_in_the_url_goes_through_a_proxy_that_has_its_own(monkeypatch):
    class Proxy(StubHandler):
        def do_GET(self):
            names = "Authorization", "Proxy-Authorization"
            self.reply(200, [self.path, *(self.headers[name] for name in names)])

    clear_proxies(monkeypatch)
    with serving(Proxy) as proxy_url:
        monkeypatch.setenv("HTTP_PROXY", proxy_url.replace("//", "//you:c@"))
        with contextlib.closing(OracleConnection("http://me:a%40b@oracle.invalid", 1)) as oracle:
            seen = oracle.get("/route").json()
    assert seen == ["http://oracle.invalid/route", "Basic bWU6YUBi", "Basic eW91OmM="]


def test_a_proxy_that_is_down_is_named(monkeypatch):
    clear_proxies(monkeypatch)
    monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{free_port()}")
    with pytest.raises(ZoslideError, match=r"ALL_PROXY.*add oracle\.invalid to NO_PROXY"):
        minimize("http://oracle.invalid", [0], patience=0.1)


def test_a_proxy_of_an_unknown_kind_is_refused_at_once(monkeypatch):
    clear_proxies(monkeypatch)
    monkeypatch.setenv("HTTP_PROXY", f"gopher://127.0.0.1:{free_port()}")
    with pytest.raises(ProblemError, match=r"the proxy for .* cannot be used.*HTTP_PROXY"):
        OracleConnection("http://oracle.invalid", 1)


@pytest.mark.parametrize("url", ["127.0.0.1:8700", "http://127.0.0.1:port", "http://[::1"])
def test_a_malformed_url_is_refused_at_once(url):
    with pytest.raises(ProblemError, match="is not an oracle's URL"):
        OracleConnection(url, 1)


def test_an_absent_oracle_is_given_up_on():
    with pytest.raises(OracleError, match=r"gave up on the oracle.*refused"):
        minimize(f"http://127.0.0.1:{free_port()}", **BOWL, patience=0.3)
