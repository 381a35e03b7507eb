"""Installing into a running Grafana. Everything has a fixed uid, so it can be repeated."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any
from urllib.parse import urlsplit

from grafana_client import GrafanaApi
from grafana_client.client import GrafanaClientError, GrafanaException, GrafanaTimeoutError
from pydantic import SecretStr

from mainswatch.dashboards.grafana.bundle import FOLDER, Account, Bundle, Json, bundle, data_source
from mainswatch.dashboards.grafana.rules import FOLDER_UID, MUTE_TIMING
from mainswatch.errors import InputError, MainswatchError, UnavailableError, suggestion
from mainswatch.site.grafana import Grafana
from mainswatch.site.settings import Site
from mainswatch.store.records import Row

_ADVICE = {
    401: "Check grafana.token, or grafana.username and grafana.password.",
    403: "The account needs the Admin role.",
}


def push(site: Site) -> list[Row]:
    """What was installed, each after the things that it refers to. Nothing is deleted."""
    content, source = bundle(site), data_source(site, _account(site))
    api = _connect(site.grafana)
    with closing(api.client.s):
        installer = _Installer(api, str(site.grafana.url))
        installer.check(site.grafana.contact_point)
        return [
            installer.folder(),
            installer.data_source(source),
            *installer.dashboards(content),
            *installer.notifications(content),
            *installer.rules(content),
        ]


def shares_own_account(site: Site) -> bool:
    """Whether Grafana is handed the account with which Mainswatch writes."""
    return any(_account(site)) and not (
        site.grafana.influxdb_token or site.grafana.influxdb_username
    )


def _account(site: Site) -> Account:
    settings, own = site.grafana, site.influxdb
    given = settings.influxdb_username, settings.influxdb_password, settings.influxdb_token
    if own and not any(given):
        given = own.username, own.password, own.token
    return Account(*map(_text, given))


def _text(setting: SecretStr | str | None) -> str:
    return setting.get_secret_value() if isinstance(setting, SecretStr) else setting or ""


def _connect(settings: Grafana) -> GrafanaApi:
    if settings.url is None or not (settings.token or settings.username):
        raise InputError(
            "The site file needs [grafana] with url, and token or username and password. "
            "'mainswatch grafana export' needs neither."
        )
    if settings.ca_file and not settings.ca_file.is_file():
        raise InputError(f"grafana.ca_file: there is no file {settings.ca_file}.")
    parts = urlsplit(settings.url)
    # As bytes, or the client would send them in Latin-1.
    login = _text(settings.username).encode(), _text(settings.password).encode()
    return GrafanaApi(
        _text(settings.token) or login,
        protocol=parts.scheme,
        host=parts.netloc,
        url_path_prefix=f"{parts.path}/".lstrip("/"),
        verify=str(settings.ca_file) if settings.ca_file else True,
        timeout=settings.timeout.total_seconds(),
        organization_id=settings.organization,
    )


class _Installer:
    def __init__(self, api: GrafanaApi, url: str) -> None:
        self._api, self._alerting, self._url = api, api.alertingprovisioning, url

    def check(self, contact_point: str | None) -> None:
        """Find what would fail halfway before anything is changed."""
        with self._asking("the list of contact points"):
            points = _unless_missing(self._alerting.get_contactpoints)
        if not isinstance(points, list):
            raise UnavailableError(f"{self._url} does not answer like Grafana. Check grafana.url.")
        names = sorted({point["name"] for point in points})
        if contact_point and contact_point not in names:
            raise InputError(
                f"grafana.contact_point: Grafana has no '{contact_point}'."
                + suggestion(contact_point, names)
            )

    def folder(self) -> Row:
        with self._asking("the folder"):
            if not (exists := _unless_missing(self._api.folder.get_folder, FOLDER_UID)):
                self._api.folder.create_folder(FOLDER, FOLDER_UID)
        return _row("folder", FOLDER, "kept" if exists else "created")

    def data_source(self, source: Json) -> Row:
        client = self._api.datasource
        with self._asking("the data source"):
            if exists := _unless_missing(client.get_datasource_by_uid, source["uid"]):
                client.update_datasource_by_uid(source["uid"], source)
            else:
                client.create_datasource(source)
        return _row("data source", source["name"], "updated" if exists else "created")

    def dashboards(self, content: Bundle) -> Iterator[Row]:
        for board in content.dashboards:
            with self._asking(f"the dashboard {board['title']}"):
                exists = _unless_missing(self._api.dashboard.get_dashboard, board["uid"])
                self._api.dashboard.update_dashboard(
                    {"dashboard": board, "folderUid": FOLDER_UID, "overwrite": True}
                )
            yield _row("dashboard", board["title"], "updated" if exists else "created")

    def notifications(self, content: Bundle) -> Iterator[Row]:
        with self._asking("the mute timing"):
            names = [timing["name"] for timing in self._alerting.get_mute_timings() or ()]
            if MUTE_TIMING["name"] not in names:
                self._alerting.create_mute_timing(MUTE_TIMING)
        action = "kept" if MUTE_TIMING["name"] in names else "created"
        yield _row("mute timing", MUTE_TIMING["name"], action)
        for point in content.contact_points:
            with self._asking(f"the contact point {point['name']}"):
                uids = [known.get("uid") for known in self._alerting.get_contactpoints()]
                if exists := point["uid"] in uids:
                    self._alerting.update_contactpoint(point["uid"], point)
                else:
                    self._alerting.create_contactpoint(point)
            yield _row("contact point", point["name"], "updated" if exists else "created")

    def rules(self, content: Bundle) -> Iterator[Row]:
        """One by one: replacing the group whole would remove rules that a user added to it."""
        for rule in content.rules:
            with self._asking(f"the rule {rule['title']}"):
                if exists := _unless_missing(self._alerting.get_alertrule, rule["uid"]):
                    self._alerting.update_alertrule(rule["uid"], rule)
                else:
                    self._alerting.create_alertrule(rule)
            yield _row("rule", rule["title"], "updated" if exists else "created")

    @contextmanager
    def _asking(self, what: str) -> Iterator[None]:
        place = f"Grafana at {self._url}"
        try:
            yield
        except GrafanaTimeoutError:
            raise UnavailableError(f"{place} did not answer in time (grafana.timeout).") from None
        except GrafanaException as error:
            answer = error.response
            reason = answer.get("message", answer) if isinstance(answer, dict) else answer
            advice = _ADVICE.get(error.status_code, "Pushing again is harmless.")
            raise MainswatchError(
                f"{place} refused {what} ({error.status_code}: {str(reason)[:300]}). {advice}"
            ) from None
        except OSError as error:  # the HTTP library's errors are of this kind
            if "SSL" in type(error).__name__:
                cause = "failed the TLS check. Check grafana.url and grafana.ca_file"
            else:
                cause = "cannot be reached, or is not Grafana. Start it, or check grafana.url"
            raise UnavailableError(f"{place} {cause}.") from None


def _unless_missing(get: Callable[..., Any], *arguments: str) -> Any:
    try:
        return get(*arguments)
    except GrafanaClientError as error:
        if error.status_code != 404:
            raise
        return None


def _row(kind: str, name: str, action: str) -> Row:
    return {"kind": kind, "name": name, "action": action}
