"""Proxies and certificates, on real sockets, for each of the three clients."""

import asyncio
import os
import ssl
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
import trustme
from aiohttp import web

from adapters import http, network
from adapters.discord.login import logged_in
from adapters.discord.settings import DiscordSettings
from adapters.slack.api import translated, web_client
from bot.errors import BackendError, ConfigError, Misconfigured, RelayError
from tests.world import free_port

PROXY = "http://127.0.0.1:3128"


@pytest.fixture(autouse=True)
def own_variables():
    network.use({})
    yield
    network.use(os.environ)


@pytest.mark.parametrize(
    ("no_proxy", "url", "exempt"),
    [
        ("localhost,fd00::/8", "http://[fd12::1]:5001/v1", True),
        ("localhost,fd00::/8", "http://[2001:db8::1]/", False),
        ("localhost,fd00::/8", "https://dify.test/", False),
        ("10.0.0.0/8", "http://10.2.3.4/", True),
        ("10.0.0.0/8", "http://11.2.3.4/", False),
        ("::1", "http://[::1]:80/", True),
        ("[::1]:80", "http://[::1]/", True),
        ("*", "wss://slack.test/link", True),
        ("a.test, .corp.test", "https://dify.corp.test/", True),
        ("*.corp.test;b.test", "https://corp.test/", True),
        ("CORP.test", "https://Dify.corp.test./", True),
        ("corp.test", "https://notcorp.test/", False),
        ("corp.test:443", "https://corp.test/", True),
        ("corp.test:8443", "https://corp.test/", False),
        ("https://corp.test", "https://corp.test/", True),
        (",,[,:,a:b,.,<local>", "https://corp.test/", False),
    ],
)
def test_no_proxy(no_proxy, url, exempt):
    network.use({"ALL_PROXY": PROXY, "NO_PROXY": no_proxy})
    assert network.proxy_for(url) == (None if exempt else PROXY)


def test_each_scheme_has_its_proxy_and_socks_is_named_only_when_it_would_be_used():
    network.use({"https_proxy": "127.0.0.1:3128", "ALL_PROXY": "socks5://me:secret@127.0.0.1:1"})
    assert network.proxy_for("https://a.test") == network.proxy_for("wss://a.test") == PROXY
    with pytest.raises(ConfigError, match="ALL_PROXY names a SOCKS proxy") as caught:
        network.proxy_for("http://a.test")
    assert "secret" not in str(caught.value)
    network.use({"HTTP_PROXY": "http://proxy.test:port"})
    with pytest.raises(ConfigError, match="HTTP_PROXY must be a URL"):
        network.proxy_for("http://a.test")


async def by_a_backend(url):
    async with http.new_client() as client, http.exchange(client, "GET", url) as response:
        if not response.is_success:
            raise http.error_for_status(response.status_code, "")


async def by_slack(url):
    async with web_client(f"{url}/") as client:
        with translated():
            await client.auth_test(token="xoxb-1")


async def by_discord(url):
    with pytest.raises(ConfigError, match="Discord refused"):  # So it got through.
        async with logged_in(DiscordSettings("token", url)):
            pass


clients = pytest.mark.parametrize("reach", [by_a_backend, by_slack, by_discord])


@asynccontextmanager
async def server(certificate=None):
    async def reply(request):
        if request.path.startswith("/page/"):
            status = int(request.path.split("/")[2])
            return web.Response(text="<h1>Blocked</h1>", content_type="text/html", status=status)
        if request.path == "/moved":
            raise web.HTTPMovedPermanently("https://dify.test/v1?session=1")
        return web.json_response({"ok": True}, status=401 if "@me" in request.path else 200)

    context = certificate and ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    if certificate:
        certificate.configure_cert(context)
    runner = web.ServerRunner(web.Server(reply))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port := free_port(), ssl_context=context).start()
    try:
        yield f"{'https' if certificate else 'http'}://127.0.0.1:{port}"
    finally:
        await runner.cleanup()


@asynccontextmanager
async def proxy():
    """It wants the password "me:pw", and leads to loopback only."""
    asked, serving = [], []

    async def pipe(reader, writer):
        with suppress(OSError):
            while chunk := await reader.read(65536):
                writer.write(chunk)
        writer.close()

    async def serve(reader, writer):
        serving.append(asyncio.current_task())
        head = await reader.readuntil(b"\r\n\r\n")
        method, target, _ = head.decode().split(" ", 2)
        if b"Basic bWU6cHc=" not in head:
            writer.write(b"HTTP/1.1 407 Password\r\nContent-Length: 0\r\n\r\n")
            return writer.close()
        asked.append(method)
        port = urlsplit(target if "://" in target else f"//{target}").port
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        if method == "CONNECT":
            writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        else:
            far_writer.write(head)
        await asyncio.gather(pipe(reader, far_writer), pipe(far_reader, writer))

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as listening:
        yield SimpleNamespace(at=f"127.0.0.1:{listening.sockets[0].getsockname()[1]}", asked=asked)
        await asyncio.wait_for(asyncio.gather(*serving), 10)


async def advice(reaching):
    with pytest.raises(RelayError) as caught:
        await reaching
    return caught.value.explained


@clients
async def test_a_private_authority_is_named_as_the_cure_and_then_trusted(reach, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(pem := tmp_path / "ca.pem")
    async with server(authority.issue_cert("127.0.0.1")) as url, proxy() as way:
        said = await advice(reach(url))
        assert "certificate of 127.0.0.1 is not trusted" in said
        assert "SSL_CERT_FILE" in said
        network.use({"SSL_CERT_FILE": str(pem), "HTTPS_PROXY": way.at})
        assert "proxy wants a password" in await advice(reach(url))
        network.use({"SSL_CERT_FILE": str(pem), "HTTPS_PROXY": f"http://me:pw@{way.at}"})
        await reach(url)
        assert way.asked == ["CONNECT"]
    assert network.certificates().cert_store_stats()["x509_ca"] > 1
    async with server(authority.issue_cert("elsewhere.test")) as url:
        network.use({"REQUESTS_CA_BUNDLE": str(pem)})
        assert "Use the name that the certificate is for" in await advice(reach(url))


@clients
async def test_each_fault_has_its_cause_and_cure(reach):
    closed = f"http://127.0.0.1:{free_port()}"
    assert "Nothing listens at 127.0.0.1" in await advice(reach(closed))
    async with server() as url:
        assert "or use http://" in await advice(reach(url.replace("http", "https")))
        network.use({"HTTP_PROXY": closed})
        assert "The proxy 127.0.0.1" in await advice(reach(url))
        network.use({"HTTP_PROXY": closed, "NO_PROXY": "fd00::/8,127.0.0.0/8"})
        await reach(url)


async def test_an_untrusted_certificate_is_no_passing_fault():
    async with server(trustme.CA().issue_cert("127.0.0.1")) as url:
        with pytest.raises(Misconfigured, match="certificate is not trusted"):
            await by_a_backend(url)


async def test_a_redirect_names_its_target_to_the_operator_alone():
    async with server() as url:
        with pytest.raises(BackendError) as caught:
            await by_a_backend(f"{url}/moved")
    assert "redirects to https://dify.test/v1, " in caught.value.explained
    assert "dify.test" not in str(caught.value)


def test_a_file_that_holds_no_certificates_is_named_and_stops_nothing(tmp_path, caplog):
    (tmp_path / "ca.pem").write_text("not a certificate")
    for path in (tmp_path / "ca.pem", tmp_path / "missing.pem"):
        network.use({"SSL_CERT_FILE": str(path)})
        assert network.certificates().cert_store_stats()["x509_ca"]
    assert caplog.text.count("SSL_CERT_FILE names nothing") == 2


async def test_a_folder_of_certificates_needs_no_hashed_names(tmp_path):
    (authority := trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
    network.use({"SSL_CERT_DIR": f"{tmp_path / 'missing'}{os.pathsep}{tmp_path}"})
    async with server(authority.issue_cert("127.0.0.1")) as url:
        await by_a_backend(url)


async def test_a_block_page_is_not_taken_for_discord_or_for_a_refused_key():
    async with server() as url:
        assert "block page" in await advice(
            logged_in(DiscordSettings("t", f"{url}/page/200")).__aenter__()
        )
        with pytest.raises(Misconfigured, match="Something in front of the app"):
            await by_a_backend(f"{url}/page/403/")
