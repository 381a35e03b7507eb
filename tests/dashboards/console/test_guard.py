import pytest

from mainswatch.errors import InputError
from tests.support.alarms import TWO_ZONES
from tests.support.sites import write_site

PASSWORDS = '[console]\npassword = "heslíčko"\nviewer_password = "look"\n'
ACKNOWLEDGE = "/api/v1/alerts/1/acknowledge"


@pytest.fixture
def console(serve, tmp_path):
    def start(settings=""):
        served = serve(write_site(tmp_path, TWO_ZONES + settings))
        served.raise_alarm(subject="upper")
        return served.client

    return start


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ('listen = "0.0.0.0:8080"', "console.password: is required"),
        ('listen = "0.0.0.0:8080"\npassword = ""', "cannot be empty"),
        ('viewer_password = "look"', "different password"),
        ('url = "https://example.org/water"', "no path"),
    ],
)
def test_unsafe_settings_are_refused(tmp_path, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        write_site(tmp_path, f"[console]\n{settings}")


def test_a_foreign_host_name_is_refused(console):
    client = console('[console]\nurl = "https://water.example.org"\nhosts = ["Scada"]')

    def status(host, path="/alarms"):
        return client.get(path, headers={"Host": host}).status_code

    for own in ("localhost:80", "[::1]:8080", "water.example.org", "scada:8080"):
        assert status(own) == 200
    for foreign in ("evil.example", "localhost.evil.example", "127.0.0.1.evil.example", "["):
        assert status(foreign) == 400
    assert status("mainswatch:8080", "/healthz") == 200


def test_a_change_from_another_site_is_refused(console):
    client = console()
    for forged in (
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert client.post("/alarms/1/acknowledge", headers=forged).status_code == 403
    assert client.get("/api/v1/alerts/1").json()["state"] == "open"
    assert client.post(ACKNOWLEDGE, headers={"Origin": str(client.base_url)}).status_code == 200


def test_with_a_password_nothing_is_shown_without_it(console):
    client = console(PASSWORDS)
    routes = client.get("/api/v1/openapi.json", auth=("", "look")).json()["paths"]
    for path in ["/", "/alarms/1", "/api/map/state", "/report/mail", "/nowhere", *routes]:
        answer = client.get(path)
        assert answer.status_code == 401
        assert "Hrádek" not in answer.text
    assert [client.get(path).status_code for path in ("/healthz", "/metrics")] == [200, 200]


def test_viewers_see_and_operators_change(console):
    client = console(PASSWORDS)
    assert "<textarea" not in client.get("/alarms/1", auth=("wall", "look")).text
    for path in (ACKNOWLEDGE, "/alarms/1/shelve", "/import", "/import/uploaded"):
        assert client.post(path, auth=("wall", "look")).status_code == 403
    assert client.post(ACKNOWLEDGE, auth=("Jiří", "heslíčko")).json()["acknowledged_by"] == "Jiří"


def test_a_session_outlives_a_restart_but_not_its_password(serve, tmp_path):
    served = serve(write_site(tmp_path, TWO_ZONES + PASSWORDS))
    client = served.client
    answer = client.post("/login", data={"password": "look", "wanted": "/zone?id=upper"})
    assert answer.headers["location"] == "/zone?id=upper"
    ((name, cookie),) = client.cookies.items()

    def status(client, cookie):
        return client.get("/alarms", headers={"Cookie": f"{name}={cookie}"}).status_code

    assert status(client, cookie) == 200
    assert status(client, cookie.replace("viewer", "operator")) == 401
    assert status(client, "viewer.zz") == 401
    for settings, expected in ((PASSWORDS, 200), (PASSWORDS.replace("look", "new"), 401)):
        served.stop()
        served = serve(write_site(tmp_path, TWO_ZONES + settings))
        assert status(served.client, cookie) == expected


def test_signing_in_leads_nowhere_else(console):
    client = console(PASSWORDS)
    for elsewhere in ("//evil.example", "/\\evil.example", "https://evil.example"):
        answer = client.post("/login", data={"password": "look", "wanted": elsewhere})
        assert answer.headers["location"] == "/"


def test_guessing_is_slowed_down(console):
    client = console(PASSWORDS)
    codes = [client.post("/login", data={"password": str(n)}).status_code for n in range(11)]
    assert codes == [401] * 10 + [429]
    assert client.get("/api/v1/alerts", auth=("", "look")).status_code == 429


def test_a_large_upload_is_refused_even_if_it_states_no_length(console):
    client = console("[console]\nmax_upload_mb = 0.01")
    request = client.build_request("POST", "/import", files={"file": ("a.csv", b"1" * 100_000)})
    headers = {"Content-Type": request.headers["Content-Type"]}
    for content in (request.read(), iter([request.read()])):
        answer = client.post("/import", content=content, headers=headers)
        assert answer.status_code == 413
        assert "console.max_upload_mb" in answer.text


def test_pages_allow_only_their_own_scripts(console):
    policy = console().head("/").raise_for_status().headers["Content-Security-Policy"]
    assert "script-src 'self';" in policy
    assert "unsafe" not in policy
