"""Writing a mail, and handing it to an SMTP server."""

import smtplib
import socket
import ssl
from base64 import b64encode
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from email.headerregistry import Address as HeaderAddress
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime, make_msgid

from mainswatch.errors import InputError, UnavailableError
from mainswatch.site.fields import Address
from mainswatch.site.mail import Mail, split_address
from mainswatch.site.settings import Site

# Seven bits pass through every server, whatever extensions it has.
_POLICY = SMTP.clone(cte_type="7bit")


@dataclass(frozen=True)
class Letter:
    title: str
    text: str
    html: str | None = None
    pictures: Mapping[str, bytes] = field(default_factory=dict)
    """PNG files that the HTML shows as `cid:<name>`."""
    tables: Mapping[str, str] = field(default_factory=dict)
    """CSV attachments by file name."""


def one_line(text: str) -> str:
    """Text that cannot break out of a header, nor be read in it as an encoded word."""
    printable = "".join(char if char.isprintable() else " " for char in text)
    return " ".join(printable.split()).replace("=?", "= ?")


def compose(mail: Mail, receivers: Sequence[str], letter: Letter, now: datetime) -> bytes:
    message = EmailMessage(_POLICY)
    message["Subject"] = one_line(letter.title)
    message["From"] = sender = _header_address(mail.sender)
    message["To"] = [_header_address(receiver) for receiver in receivers]
    message["Date"] = format_datetime(now)
    message["Message-ID"] = make_msgid(domain=sender.domain)
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(letter.text, cte="quoted-printable")
    if letter.html:
        page = EmailMessage(_POLICY)
        page.set_content(letter.html, subtype="html", cte="quoted-printable")
        for name, picture in letter.pictures.items():
            page.add_related(
                picture, "image", "png", cid=f"<{name}>", filename=name, disposition="inline"
            )
        message.make_alternative()
        message.attach(page)
    for name, table in letter.tables.items():
        # The byte-order mark is how Excel knows that it is UTF-8.
        content = table.encode("utf-8-sig")
        message.add_attachment(content, "text", "csv", filename=name, params={"charset": "utf-8"})
    return message.as_bytes()


def send_mail(
    mail: Mail, receivers: Sequence[str], content: bytes, may_send: Callable[[], bool]
) -> dict[str, str]:
    """Returns the receivers that the server refused, with why; UnavailableError if all failed.

    `may_send` is asked at the last moment at which nothing has been delivered yet.
    """
    with _connected(mail) as server:
        refused = _offer_envelope(server, mail, receivers)
        if may_send():
            code, answer = server.data(content)
            if code != 250:
                raise smtplib.SMTPDataError(code, answer)
    return refused


def mail_receivers(site: Site) -> list[str]:
    """Every mail address that the site file sends to."""
    routed = (address for route in site.alerts.routes for address in route.to)
    return list(dict.fromkeys([*site.mail.to, *routed])) if site.mail else []


def check_mail(site: Site) -> str:
    """Go through a delivery short of sending anything, and say in a line how it went."""
    if site.mail is None:
        raise InputError("The site file has no [mail] table, so no mail can be sent.")
    receivers = mail_receivers(site)
    with _connected(site.mail) as server:
        if refused := _offer_envelope(server, site.mail, receivers):
            raise smtplib.SMTPException(refusals(refused))
    account = f" as {site.mail.login[0]}" if site.mail.login else ""
    return f"{site.mail.server}{account} takes mail for {', '.join(receivers)}"


def refusals(refused: Mapping[str, str]) -> str:
    return "refused " + ", ".join(f"{address} ({why})" for address, why in refused.items())


def _header_address(text: str) -> HeaderAddress:
    name, address = split_address(text)
    return HeaderAddress(one_line(name), *address.split("@"))


def _offer_envelope(server: smtplib.SMTP, mail: Mail, receivers: Sequence[str]) -> dict[str, str]:
    code, answer = server.mail(split_address(mail.sender)[1])
    if code != 250:
        raise smtplib.SMTPException(f"refused the sender {mail.sender} ({_answer(code, answer)})")
    refused = {}
    for receiver in receivers:
        code, answer = server.rcpt(split_address(receiver)[1])
        if code not in (250, 251):
            refused[receiver] = _answer(code, answer)
    if len(refused) == len(receivers):
        raise smtplib.SMTPException(refusals(refused))
    return refused


@contextmanager
def _connected(mail: Mail) -> Iterator[smtplib.SMTP]:
    """A session that is as secure as the settings ask, or none at all."""
    scheme, host, port = mail.server
    if mail.login and scheme == "smtp" and not Address(host, port).is_loopback:
        raise InputError(
            "mail.url: the password would cross the network unencrypted. "
            "Use smtp+starttls:// or smtps://."
        )
    trust = None if scheme == "smtp" else _trust(mail)
    # Given, because smtplib's own look-up of this machine's name can hang without DNS.
    own_name = socket.gethostname().encode("ascii", "ignore").decode() or "localhost"
    seconds = mail.timeout.total_seconds()
    server: smtplib.SMTP | None = None
    try:
        if scheme == "smtps":
            server = smtplib.SMTP_SSL(host, port, own_name, timeout=seconds, context=trust)
        else:
            server = smtplib.SMTP(host, port, own_name, timeout=seconds)
        if scheme == "smtp+starttls":
            server.starttls(context=trust)
        server.ehlo_or_helo_if_needed()
        if mail.login:
            _log_in(server, *mail.login)
        yield server
        with suppress(OSError):  # the mail is accepted; a rude goodbye does not undo that
            server.quit()
    except (OSError, UnicodeError) as error:
        raise UnavailableError(f"The mail server {mail.server} {_explained(error)}") from error
    finally:
        if server:
            server.close()


def _trust(mail: Mail) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=mail.ca_file)
    except OSError as error:
        why = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"mail.ca_file: cannot use {mail.ca_file}: {why}.") from None


def _log_in(server: smtplib.SMTP, username: str, password: str) -> None:
    if (username + password).isascii():
        server.login(username, password)
        return
    # smtplib takes only ASCII, though AUTH PLAIN is UTF-8.
    secret = b64encode(f"\0{username}\0{password}".encode()).decode()
    code, answer = server.docmd("AUTH", f"PLAIN {secret}")
    if code != 235:
        raise smtplib.SMTPAuthenticationError(code, answer)


def _answer(code: int, text: bytes | str) -> str:
    return one_line(f"{code} {text.decode(errors='replace') if isinstance(text, bytes) else text}")


def _explained(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return (
                f"has a certificate that is not trusted ({error.verify_message}). "
                "Check the host name, or name its authority in mail.ca_file."
            )
        case ssl.SSLError():
            return f"failed in TLS ({error.reason}). Check the scheme and port in mail.url."
        case smtplib.SMTPAuthenticationError():
            answer = _answer(error.smtp_code, error.smtp_error)
            return f"refused the login ({answer}). Check mail.username and mail.password."
        case smtplib.SMTPNotSupportedError():
            lacking = "STARTTLS" if "STARTTLS" in str(error) else "a login on this connection"
            return f"does not offer {lacking}. Check the scheme and port in mail.url."
        case smtplib.SMTPResponseException():
            return f"answered: {_answer(error.smtp_code, error.smtp_error)}."
        case smtplib.SMTPServerDisconnected() | TimeoutError():
            return "stopped answering. Check the scheme and port in mail.url."
        case smtplib.SMTPException():
            return f"{error}."
    return f"cannot be reached ({getattr(error, 'strerror', None) or error}). Check mail.url."
