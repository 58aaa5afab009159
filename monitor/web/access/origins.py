"""Where a request comes from, and which host it was meant for."""

import ipaddress
import re
from contextlib import suppress
from urllib.parse import urlsplit

from fastapi import Request

from monitor.config.web import WebSettings, is_loopback

_WITH_A_PORT = re.compile(r"^(?:::ffff:)?([0-9.]+)(?::[0-9]+)?$|^\[(.*)\](?::[0-9]+)?$")


def knows_host(web: WebSettings, header: str) -> bool:
    """A page from another site can point its own name at this address, so only names that we expect are served."""
    try:
        host = urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return False
    with suppress(ValueError):
        return (
            ipaddress.ip_address(host).is_loopback or not is_loopback(web.host) or host in web.allowed_hosts
        )
    names = ("localhost", web.host, urlsplit(web.public_url or "").hostname, *web.allowed_hosts)
    return host in [name.lower() for name in names if name]


def is_cross_site(web: WebSettings, request: Request) -> bool:
    origin, site = request.headers.get("origin"), request.headers.get("sec-fetch-site")
    ours = (f"http://{request.headers.get('host')}", f"https://{request.headers.get('host')}", web.public_url)
    return site not in (None, "same-origin", "none") or (origin is not None and origin not in ours)


def peer_of(request: Request) -> str:
    """The address at the other end of the connection."""
    return request.client.host if request.client else ""


def sender_of(web: WebSettings, request: Request) -> str:
    """The address of whoever sent it, looking through the trusted proxies. For IPv6 it is their whole /64."""
    given = [*",".join(request.headers.getlist("x-forwarded-for")).split(","), peer_of(request)]
    hops = [_WITH_A_PORT.sub(r"\1\2", hop.strip()) for hop in reversed(given)]
    address = next((hop for hop in hops if hop and not web.trusts(hop)), hops[0])
    with suppress(ValueError):
        return str(ipaddress.IPv6Network((address, 64), strict=False))
    return address
