"""Teams, Slack, SMS and webhooks, through Apprise."""

import hashlib
import logging
import re
from collections.abc import Callable
from typing import Any

from pydantic import SecretStr

from mainswatch.errors import InputError, UnavailableError
from mainswatch.site.settings import Site


def label_of(url: SecretStr) -> str:
    """A name for the URL that gives away none of its tokens, such as `slack:3fa94c1e`."""
    secret = url.get_secret_value()
    scheme = re.match(r"(\w+)://", secret)
    return f"{scheme[1] if scheme else 'apprise'}:{hashlib.sha256(secret.encode()).hexdigest()[:8]}"


def apprise_urls(site: Site) -> dict[str, SecretStr]:
    """Every Apprise URL of the site file, by its label."""
    urls = [*site.alerts.apprise, *(url for route in site.alerts.routes for url in route.apprise)]
    return {label_of(url): url for url in urls}


def check_apprise(site: Site) -> str:
    """Have Apprise read every URL, without sending, and say in a line what they are."""
    names = [str(_service(url)[0].service_name) for url in apprise_urls(site).values()]
    return f"Apprise understands the URLs for {', '.join(names)}"


def send_chat(url: SecretStr, title: str, text: str, may_send: Callable[[], bool]) -> None:
    """UnavailableError if the service did not take it. `may_send` is asked just before."""
    import apprise

    service = _service(url)
    if not may_send():
        return
    with apprise.LogCapture(level=logging.WARNING, fmt="%(message)s") as captured:
        sent = service.notify(
            text, title, apprise.NotifyType.WARNING, body_format=apprise.NotifyFormat.TEXT
        )
        why = " ".join(captured.getvalue().split())
    if not sent:
        # Some plug-ins put the address that they called, tokens and all, into their complaint.
        why = re.sub(r"\w+://\S+", "the service", why)
        raise UnavailableError(f"{label_of(url)} did not take the message. {why}".strip())


def _service(url: SecretStr) -> Any:
    import apprise

    service = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Mainswatch", async_mode=False))
    if not service.add(url.get_secret_value()):
        scheme = label_of(url).partition(":")[0]
        raise InputError(
            f"alerts: Apprise does not understand one of the '{scheme}' URLs. "
            "Compare it with the form that Apprise documents for that service."
        )
    return service
