"""The connection to the mail server: TLS with a verified certificate, or nothing."""

import os
import smtplib
import socket
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from seqmon.config.mail import Server
from seqmon.errors import InputError

PASSWORD = "SEQMON_SMTP_PASSWORD"
_TIMEOUT_SECONDS = 120


@contextmanager
def connected(server: Server) -> Iterator[smtplib.SMTP]:
    """Raises OSError, of which smtplib's and ssl's errors are kinds."""
    context, login, ourselves = _context(server), _login(server), socket.gethostname()
    if server.security == "tls":
        smtp: smtplib.SMTP = smtplib.SMTP_SSL(
            server.host, server.port or 465, ourselves, timeout=_TIMEOUT_SECONDS, context=context
        )
    else:
        smtp = smtplib.SMTP(server.host, server.port or 587, ourselves, timeout=_TIMEOUT_SECONDS)
    with closing(smtp):
        if server.security == "starttls":
            smtp.starttls(context=context)
        smtp.ehlo_or_helo_if_needed()
        if login:
            smtp.login(*login)
        yield smtp
        with suppress(OSError):
            smtp.quit()


def address(smtp: smtplib.SMTP, sender: str, recipient: str) -> None:
    """All that comes before the message itself. Nothing can have been delivered if this fails."""
    for command, argument in ((smtp.mail, sender), (smtp.rcpt, recipient)):
        _require_success(*command(argument))


def hand_over(smtp: smtplib.SMTP, message: bytes) -> None:
    _require_success(*smtp.data(message))


def is_refusal(error: OSError) -> bool:
    """Whether the server said no, as against falling silent or saying something unreadable."""
    return isinstance(error, smtplib.SMTPDataError) and 400 <= error.smtp_code < 600


def in_words(error: OSError) -> str:
    if isinstance(error, smtplib.SMTPResponseException):
        reply = error.smtp_error
        text = reply.decode(errors="replace") if isinstance(reply, bytes) else reply
        return " ".join(f"{error.smtp_code} {text}".split())
    return str(error) or type(error).__name__


def _require_success(code: int, reply: bytes) -> None:
    if not 200 <= code < 300:
        raise smtplib.SMTPDataError(code, reply)


def _context(server: Server) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=server.ca_file)
    except OSError as error:
        raise InputError(f"mail.server.ca_file: {server.ca_file}: {error.strerror}") from None


def _login(server: Server) -> tuple[str, str] | None:
    if server.username is None:
        return None
    if not (password := os.environ.get(PASSWORD)):
        raise InputError(f"mail.server has a username, so put its password in the environment variable {PASSWORD}.")
    if not (server.username + password).isascii():
        raise InputError(f"mail.server.username and {PASSWORD} may have only ASCII characters.")
    return server.username, password
