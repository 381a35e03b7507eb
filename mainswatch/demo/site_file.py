"""The village's site file, which is also an example to copy."""

from pathlib import Path

import tomli

from mainswatch.demo.residents import customers
from mainswatch.demo.streets import HILL, RIVERSIDE, VILLAGE, ZONES, village_plan
from mainswatch.errors import InputError
from mainswatch.models.demand.profile import HOUSEHOLD
from mainswatch.site.site_file import decoded, read_toml, toml_text

MODEL_FILE = "network.inp"
# Not the default name, so that a real site begun in the same folder finds no simulated readings.
OWN_DATA = "demo-data"
# With InfluxDB the readings are elsewhere, and Docker Compose mounts this folder.
SERVER_DATA = "data"
_SERVER_TABLES = ("mqtt", "influxdb", "mail", "alerts", "console", "grafana", "cluster")
_PERSON_M3_YEAR = 32.3
_AREAS = {VILLAGE: "Upper Lipnov", HILL: "Upper Lipnov", RIVERSIDE: "Lower Lipnov"}
_TARGETS_M3D = {VILLAGE: 35, HILL: 8, RIVERSIDE: 12}
# The first logger of each zone stands at its average pressure.
_LOGGERS = {
    VILLAGE: ("green-east", "school", "west-end", "east-end", "forge", "pond"),
    HILL: ("quarry", "hill-top", "lookout"),
    RIVERSIDE: ("meadow", "weir", "ford"),
}

_SITE = """\
# Lipnov, the invented village of `mainswatch demo`. All its readings are simulated.
# To start your own site from it, copy this file to another folder and take out the last two
# of the keys below.
name = "Lipnov"
timezone = "Europe/Prague"
holidays = "CZ"
simulated = true
data_dir = "{data_dir}"

[model]
file = "{model_file}"

[economics]
currency = "EUR"
water_cost_m3 = 0.9
energy_price_kwh = 0.25
co2_kg_kwh = 0.4
survey_cost_km = 180
economic_factor = 1.0

[leakage]
billed = "{data_dir}/billed.csv"

[schedule]  # brisker than the defaults, so that there is something to watch
watch_every = "15s"
model_every = "2min"

[night]
households = "simulated"
mains_l_km_h = 25
connection_l_h = 1.8
dwelling_l_h = 0.6

# Three zones in a cascade: what leaves the village is what enters the other two.
[zones.village]
inflows = ["tank-out"]
outflows = ["hill-in", "riverside-in"]
{village}

[zones.hill]
inflows = ["hill-in"]
{hill}

[zones.riverside]
inflows = ["riverside-in"]
{riverside}

[turbines.mill-shaft]
flow = "riverside-in"
upstream = "turbine-in"
downstream = "turbine-out"
power = "turbine-power"
rated_kw = 0.25
investment = 2400

# A sensor's `element` is its link or node in the model. It listens on mainswatch/<id>.
[sensors.well-flow]
kind = "flow"
unit = "m3/h"
element = "well-pump"
rests = true

[sensors.tank-level]
kind = "level"
element = "tank"

[sensors.tank-out]
kind = "flow"
unit = "m3/h"
element = "Tank-1"

[sensors.hill-in]
kind = "flow"
unit = "l/s"
element = "Climb-1"

[sensors.booster-running]
kind = "status"
element = "booster"

[sensors.riverside-in]
kind = "flow"
unit = "l/s"
element = "Bridge-1"

[sensors.turbine-in]
kind = "pressure"
element = "shaft-in"

[sensors.turbine-out]
kind = "pressure"
element = "shaft-mid"

[sensors.turbine-power]
kind = "power"
unit = "W"
{loggers}
{servers}"""


def site_text(servers: str) -> str:
    """`servers` holds further tables, such as [mqtt] and [console]."""
    loggers = "".join(
        f'\n[sensors.{node}]\nkind = "pressure"\nunit = "m"\nelement = "{node}"\n'
        'sends_every = "15min"\n'
        for nodes in _LOGGERS.values()
        for node in nodes
    )
    data_dir = SERVER_DATA if "influxdb" in tomli.loads(servers) else OWN_DATA
    zones = {zone: _zone_facts(zone) for zone in ZONES}
    return _SITE.format(
        model_file=MODEL_FILE, data_dir=data_dir, loggers=loggers, servers=servers, **zones
    )


def servers_text(path: Path) -> str:
    """A user's file of tables that name servers, to be added to the site file."""
    for key, table in read_toml(path).items():
        if key not in _SERVER_TABLES or not isinstance(table, dict):
            known = ", ".join(f"[{name}]" for name in _SERVER_TABLES)
            raise InputError(f"{path}: '{key}' does not belong here. It may hold {known}.")
    return decoded(path.read_bytes(), path)


def _zone_facts(zone: str) -> str:
    served = [customer for customer in customers() if customer.zone == zone]
    homes_m3 = sum(customer.billed_m3 for customer in served if customer.type == HOUSEHOLD)
    return "\n".join(
        [
            f"mains_km = {village_plan().mains_km(zone):.1f}",
            f"connections = {len(served)}",
            f"population = {round(homes_m3 / _PERSON_M3_YEAR)}",
            f"pressure_sensor = {toml_text(_LOGGERS[zone][0])}",
            f"loggers = [{', '.join(map(toml_text, _LOGGERS[zone]))}]",
            "storeys = 2",
            f"area = {toml_text(_AREAS[zone])}",
            f"target_m3d = {_TARGETS_M3D[zone]}",
        ]
    )
