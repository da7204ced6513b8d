"""The proxy and the certificates for every connection, and what to do when one fails."""

import ipaddress
import logging
import os
import re
import socket
import ssl
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import SplitResult, urlsplit
from urllib.request import getproxies, proxy_bypass

from bot.errors import ConfigError

log = logging.getLogger(__name__)

PROXIES = ("HTTPS_PROXY", "HTTP_PROXY", "ALL_PROXY")
AUTHORITIES = ("SSL_CERT_FILE", "SSL_CERT_DIR", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")
VARIABLES = (*PROXIES, "NO_PROXY", *AUTHORITIES)
PROXY_PASSWORD = "The proxy wants a password. Give it as http://user:password@proxy:port."

_env: Mapping[str, str] = os.environ


def use(env: Mapping[str, str]) -> None:
    """Go by these variables from now on. Like the environment's, they hold for the process."""
    global _env
    _env = env
    certificates.cache_clear()


def _variable(name: str) -> str:
    return (_env.get(name.lower()) or _env.get(name, "")).strip()


def proxy_for(url: str) -> str | None:
    """The SDKs would each read the variables in their own way, so they are all told this."""
    target = urlsplit(url)
    scheme = "https" if target.scheme in ("https", "wss") else "http"
    if any(_covers(entry, target) for entry in re.findall(r"[^\s,;]+", _variable("NO_PROXY"))):
        return None
    for name in (f"{scheme.upper()}_PROXY", "ALL_PROXY"):
        if proxy := _variable(name):
            return _usable(name, proxy, target)
    # macOS and Windows have settings of their own.
    by_system = sys.platform in ("darwin", "win32") and not proxy_bypass(target.netloc)
    return getproxies().get(scheme) if by_system else None


def _covers(entry: str, target: SplitResult) -> bool:
    host = (target.hostname or "").rstrip(".")
    with suppress(ValueError):
        network = ipaddress.ip_network(entry.strip("[]"), strict=False)
        return ipaddress.ip_address(host) in network
    with suppress(ValueError):
        named = urlsplit(entry if "://" in entry else f"//{entry}")
        domain = (named.hostname or "").strip("*.")
        port = target.port or (443 if target.scheme in ("https", "wss") else 80)
        return entry == "*" or (named.port in (None, port) and f".{host}".endswith(f".{domain}"))
    return False


def _usable(name: str, proxy: str, target: SplitResult) -> str:
    """Its errors do not quote the proxy's URL, which may hold a password."""
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    if proxy.lower().startswith("socks"):
        raise ConfigError(
            f"{name} names a SOCKS proxy, and askrelay supports only HTTP proxies. "
            f"Set HTTPS_PROXY and HTTP_PROXY to one, or add {target.hostname} to NO_PROXY."
        )
    with suppress(ValueError):
        parts = urlsplit(proxy)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return proxy
    raise ConfigError(f"{name} must be a URL, such as http://proxy.example.com:3128.")


@cache
def certificates() -> ssl.SSLContext:
    """The system's authorities, and with them any that the variables name."""
    if sys.platform == "darwin":  # The others' stores are known to Python itself.
        import truststore

        context: ssl.SSLContext = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    else:
        context = ssl.create_default_context()
        system = ssl.get_default_verify_paths().openssl_cafile
        if _variable("SSL_CERT_FILE") and Path(system).is_file():
            context.load_verify_locations(system)
        elif not context.cert_store_stats()["x509_ca"]:  # A bare container has none.
            import certifi

            context.load_verify_locations(certifi.where())
    for name in filter(_variable, AUTHORITIES):
        paths = map(Path, _variable(name).split(os.pathsep))
        # It may have been set for other programs, and most connections will do without it.
        if not sum(_trust(context, path) for path in paths):
            log.warning("%s names nothing that can be read as certificates in PEM form", name)
    return context


def _trust(context: ssl.SSLContext, path: Path) -> int:
    """How many files, or folders of hashed names, were read."""
    read = 0
    with suppress(OSError, RuntimeError):
        path = path.expanduser()
        if any(path.glob("*.0")):  # OpenSSL finds these by their names, when it needs one.
            context.load_verify_locations(capath=path)
            return 1
        for file in path.iterdir() if path.is_dir() else [path]:
            with suppress(OSError):
                context.load_verify_locations(file)
                read += 1
    return read


def is_untrusted(error: BaseException) -> bool:
    return any(isinstance(cause, ssl.SSLCertVerificationError) for cause in _causes(error))


def advice(error: BaseException, url: str = "") -> str:
    """Why a connection failed, and what mends it. It quotes no URL, which may hold a token."""
    import aiohttp

    causes = list(_causes(error))
    tried = (c.host for c in causes if isinstance(c, aiohttp.ClientConnectorError))
    host = urlsplit(url).hostname or next(tried, "the server")
    or_bypass = "Check HTTPS_PROXY and HTTP_PROXY, or add the server to NO_PROXY."
    for cause in causes:
        match cause:
            case aiohttp.ClientProxyConnectionError():
                return f"The proxy {cause.host}:{cause.port} cannot be reached. {or_bypass}"
            case aiohttp.ClientHttpProxyError(status=407):
                return PROXY_PASSWORD
            case aiohttp.ClientHttpProxyError():
                return f"The proxy refused to reach {host} (HTTP {cause.status}). {or_bypass}"
            case aiohttp.WSServerHandshakeError():
                return (
                    f"{host} refused a WebSocket (HTTP {cause.status}). "
                    "If that lasts, let WebSockets through any proxy or firewall."
                )
            case ssl.SSLCertVerificationError() if not isinstance(cause, aiohttp.ClientError):
                return _about_certificate(host, getattr(cause, "verify_message", str(cause)))
            case ssl.SSLError() if not isinstance(cause, aiohttp.ClientError):
                return f"{host} does not speak TLS on that port. Check the port, or use http://."
            case socket.gaierror():
                # Behind a proxy, its own name is the only one that is looked up.
                return f"The name {next(tried, host)} is not known. Check its spelling, and DNS."
            case ConnectionRefusedError():
                return (
                    f"Nothing listens at {host} on that port. Check the port, and that the server "
                    "runs. In a container, localhost is the container itself."
                )
    if any(isinstance(cause, TimeoutError) for cause in causes):
        return f"{host} did not answer in time. Check the firewall, or set HTTPS_PROXY."
    return (
        f"The connection to {host} failed ({type(causes[-1]).__name__}). "
        "Check whether it wants http:// or https://, and any firewall or proxy on the way."
    )


def _about_certificate(host: str, why: str) -> str:
    if "mismatch" in why:
        cure = "Use the name that the certificate is for."
    elif "expired" in why or "not yet valid" in why:
        cure = "Renew it, or correct this machine's clock."
    else:
        cure = "Add its authority to the system's trust store, or name a PEM file in SSL_CERT_FILE."
    return f"The certificate of {host} is not trusted: {why.rstrip('.')}. {cure}"


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__
