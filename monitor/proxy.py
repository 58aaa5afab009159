"""The HTTP client for feeds and webhooks, and the proxy that each of its requests goes through."""

import ssl
from contextlib import suppress
from ipaddress import ip_address, ip_network
from urllib.request import getproxies

import httpx

from monitor.tls import context


def client(ca_file: str | None = None) -> httpx.Client:
    """For one request and its redirects, with the right authorities and proxy. The caller closes it."""
    return httpx.Client(transport=_Router(context(ca_file)))


class _Router(httpx.BaseTransport):
    """Chooses the proxy of each request. In NO_PROXY, httpx ignores a range of IPv4 and fails on one of IPv6."""

    def __init__(self, trusting: ssl.SSLContext) -> None:
        self._trusting = trusting
        self._opened: list[httpx.HTTPTransport] = []

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        transport = httpx.HTTPTransport(verify=self._trusting, proxy=proxy_for(request.url))
        self._opened.append(transport)
        return transport.handle_request(request)

    def close(self) -> None:
        for transport in self._opened:
            transport.close()


def proxy_for(url: httpx.URL) -> str | None:
    """The proxy that HTTP_PROXY, HTTPS_PROXY or ALL_PROXY names for this URL, unless NO_PROXY exempts it."""
    proxies = getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if not proxy or any(_exempts(entry.strip(), url) for entry in proxies.get("no", "").split(",")):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def _exempts(entry: str, url: httpx.URL) -> bool:
    """Whether one entry of NO_PROXY stands for the URL's host. A name is not looked up to see if it is in a range."""
    with suppress(ValueError):
        return ip_address(url.host) in ip_network(entry, strict=False)
    name = entry.lower().removeprefix(f"{url.scheme}://").removeprefix("all://").rstrip("/")
    host = url.netloc.decode()
    hosts = (host, host.removesuffix(f":{url.port}"))
    subdomains = "." + name.lstrip("*.")
    return (
        name == "*" or name in hosts or (subdomains != "." and any(one.endswith(subdomains) for one in hosts))
    )
