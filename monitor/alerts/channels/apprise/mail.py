"""Send mail recipient by recipient. Apprise composes it, but would not say which copy was refused, or why."""

import email
import email.policy
import smtplib
import ssl
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import replace
from email.utils import parseaddr
from typing import Any

from monitor import tls
from monitor.alerts.channels.apprise.sending import Recipients
from monitor.config.base import short_hash
from monitor.redact import redact


def take_over(
    service: Any, recipients: Recipients, ca_file: str | None, both: tuple[str, str] | None
) -> None:
    """``both`` is the plain text and the HTML of a message that has the two forms."""

    def send(body: str, title: str = "", body_format: Any = None, **_: Any) -> bool:
        try:
            with closing(_connect(service, ca_file)) as server:
                for message in _messages(service, title, body, body_format):
                    is_plain = service.pgp_mode not in ("no", None)
                    _submit(
                        server,
                        service.from_addr[1],
                        _in_both_forms(message, *both) if both and not is_plain else message,
                        recipients,
                    )
                with suppress(OSError):
                    server.quit()
        except OSError as error:
            recipients.cause = (
                tls.distrust(error, "set ca_file") or f"{_said(error)}; check the server, port and login"
            )
            return False
        return bool(recipients.reached) and not recipients.failed

    service.send = send


def _connect(service: Any, ca_file: str | None) -> smtplib.SMTP:
    context = tls.context(ca_file)
    if not service.verify_certificate:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    host, port, timeout = service.smtp_host, service.port, service.socket_connect_timeout
    if service.secure_mode == "ssl":
        server: smtplib.SMTP = smtplib.SMTP_SSL(host, port, timeout=timeout, context=context)
    else:
        server = smtplib.SMTP(host, port, timeout=timeout)
    try:
        if service.secure_mode == "starttls":
            server.starttls(context=context)
        if service.user and service.password:
            server.login(service.user, service.password)
    except OSError:
        server.close()
        raise
    return server


def _messages(service: Any, title: str, body: str, body_format: Any) -> Any:
    keys = ("from_addr", "cc", "bcc", "reply_to", "smtp_host", "names", "pgp", "pgp_mode", "tzinfo")
    return service.prepare_emails(
        title,
        body,
        to=service.targets,
        notify_format=service.resolve_format(body_format),
        headers={"X-Application": service.app_id, **service.headers},
        **{key: getattr(service, key) for key in keys},
    )


def _in_both_forms(message: Any, text: str, html: str) -> Any:
    """Apprise would make the plain text out of the HTML, and lose its layout."""
    mail = email.message_from_string(message.body, policy=email.policy.default.clone(refold_source="none"))
    mail.clear_content()
    mail.set_content(text, cte="quoted-printable")
    mail.add_alternative(html, subtype="html", cte="quoted-printable")
    return replace(message, body=mail.as_string())


def _submit(server: smtplib.SMTP, sender: str, message: Any, recipients: Recipients) -> None:
    addresses = [address for own in message.to_addrs if not recipients.has_it(address := parseaddr(own)[1])]
    refused: Mapping[str, tuple[int, bytes | str]]
    try:
        refused = server.sendmail(sender, addresses, message.body) if addresses else {}
    except smtplib.SMTPRecipientsRefused as error:
        refused = error.recipients
    except smtplib.SMTPDataError as error:
        refused = dict.fromkeys(addresses, (error.smtp_code, error.smtp_error))
        recipients.blame = "message" if error.smtp_code >= 500 else "receiver"
    for address in addresses:
        if address in refused:
            recipients.failed[short_hash(address)] = (
                f"{address} ({_said(smtplib.SMTPResponseException(*refused[address]))})"
            )
        else:
            recipients.got_it(address)


def _said(error: OSError) -> str:
    if not isinstance(error, smtplib.SMTPResponseException):
        return redact(error.strerror or str(error) or type(error).__name__)[:200]
    text = (
        error.smtp_error.decode(errors="replace") if isinstance(error.smtp_error, bytes) else error.smtp_error
    )
    return f"{error.smtp_code} {' '.join(redact(text).split())[:200]}"
