"""TLS for our side of an MQTT connection, as client or as the embedded broker."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mainswatch.errors import InputError
from mainswatch.site.mqtt import Mqtt


def tls_context(settings: Mqtt) -> ssl.SSLContext | None:
    """None for plain MQTT. The other side's certificate is always checked if there is one."""
    if not settings.uses_tls:
        return None
    purpose = ssl.Purpose.SERVER_AUTH if settings.url else ssl.Purpose.CLIENT_AUTH
    with _explained("ca_file", settings.ca_file, "is not a certificate in PEM form"):
        context = ssl.create_default_context(purpose, cafile=settings.ca_file)
    if settings.ca_file:
        context.verify_mode = ssl.CERT_REQUIRED
    if settings.key_file:
        with _explained("key_file", settings.key_file):
            settings.key_file.read_bytes()
    if settings.cert_file:
        fault = "and its key must belong together, be in PEM form and have no passphrase"
        with _explained("cert_file", settings.cert_file, fault):
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    return context


@contextmanager
def _explained(key: str, path: Path | None, fault: str = "") -> Iterator[None]:
    try:
        yield
    except ssl.SSLError:
        raise InputError(f"mqtt.{key}: {path} {fault}.") from None
    except OSError as error:
        raise InputError(f"mqtt.{key}: cannot read {path}: {error.strerror}.") from None
