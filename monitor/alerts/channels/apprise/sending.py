"""Hand one message to Apprise, and learn who got it."""

import re
from collections.abc import Collection
from typing import Any

import apprise
from apprise.plugins import url_to_dict

from monitor import tls
from monitor.config.base import short_hash
from monitor.errors import Blame, SendError
from monitor.retry import blame_for

_SHOWN = re.compile(r"[\w.+-]+@[\w.-]+|[#@][\w.-]{1,30}|\+?\d{7,15}")  # any other target may be a secret


def service_for(url: str, timeout: float, **defaults: str) -> Any:
    """Apprise's plugin for a valid URL. ``defaults`` are options of that plugin, and the URL's own come first.

    Left to itself, Apprise gives a socket 4 seconds and a whole send 60, whatever `notify` is told. It also follows
    redirects, and so takes a login page's 200 for the receiver's.
    """
    options = {"cto": timeout, "rto": timeout, **defaults, **url_to_dict(url)}  # type: ignore[no-untyped-call]
    asset = apprise.AppriseAsset(service_timeout=timeout, http_redirects=False)
    return apprise.Apprise.instantiate(options, asset=asset)


class Recipients:
    """Apprise's plugins ask before each recipient whether it has the message, and say when it has. This answers."""

    def __init__(self, service: Any, reached: Collection[str]) -> None:
        self.service, self.reached = service, set(reached)
        self.failed: dict[str, str] = {}
        """What to say of each one that was tried and not reached."""
        self.cause: str | None = None
        self.blame: Blame = "receiver"
        service.is_delivered, service.mark_delivered = self.has_it, self.got_it

    def has_it(self, key: Any, per_message: bool = False) -> bool:
        if (
            type(key) is object or short_hash(key) in self.reached
        ):  # Apprise has a key of its own for the whole
            return type(key) is not object
        names = [own for own in (key if isinstance(key, tuple) else [key]) if _SHOWN.fullmatch(str(own))]
        self.failed[short_hash(key)] = str(names[-1]) if names else "one target"
        return False

    def got_it(self, key: Any, per_message: bool = False) -> None:
        if type(key) is not object:
            self.reached.add(short_hash(key))
            self.failed.pop(short_hash(key), None)


class _Log:
    """A plugin says why it could not connect only in a debug line, which also shows secrets. This keeps that line."""

    def __init__(self, logger: Any) -> None:
        self._logger, self.fault = logger, ""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._logger, name)

    def debug(self, *parts: object, **_: Any) -> None:
        if "Exception" in str(parts[0])[:40]:
            self.fault = " ".join(map(str, parts))


def notify(
    recipients: Recipients, title: str, body: str, kind: str, timeout: float, ca_file: str | None
) -> None:
    service, log = recipients.service, _Log(recipients.service.logger)
    with tls.bundle(ca_file) as authorities:
        service.verify_certificate, service.logger = service.verify_certificate and authorities, log
        # Without body_format, mail takes the text for HTML and Slack acts on <!channel>.
        with apprise.Apprise(service).notify(
            body, title, kind, body_format="text", interpret_escapes=False, timeout=timeout
        ) as result:
            if result:
                return
            # Its log can quote the URL, so only a status code or a certificate's fault is taken from it.
            codes = [
                code for entry in result.logs() for code in re.findall(r"error=(\d{3})\b", entry.message)
            ]
            status = result.status.name.lower()
    outcome = f"answered {codes[-1]}" if codes else f"did not accept the message ({status})"
    cause = recipients.cause or tls.distrust(log.fault, "set ca_file")
    if codes and codes[-1].startswith("3"):
        cause = "a redirect is not followed, since it may lead to a login page; give the final url"
    named = [own for own in recipients.failed.values() if recipients.reached or own != "one target"]
    if named:
        outcome = f"{outcome + ', and ' if codes else ''}did not reach {', '.join(named)}"
    elif cause and not codes:
        outcome = "did not go out"
    text = f"{service.service_name} {outcome}" + (
        f": {cause}" if cause else "; check the url and the service"
    )
    blame = blame_for(int(codes[-1])) if codes else recipients.blame
    raise SendError(text, reached=recipients.reached, blame=blame)
