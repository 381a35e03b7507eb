#!/bin/sh
# Makes the passwords and a first site file where they are missing, then starts the stack.
# `deploy/up.sh demo` starts a second one, with its own volumes, on a simulated village.
set -eu
cd "$(dirname "$0")/.."

SECRETS="MQTT_MAINSWATCH_PASSWORD MQTT_DEVICE_PASSWORD INFLUXDB_ADMIN_PASSWORD
INFLUXDB_MAINSWATCH_PASSWORD INFLUXDB_GRAFANA_PASSWORD GRAFANA_ADMIN_PASSWORD GRAFANA_SECRET_KEY
CONSOLE_PASSWORD"

make_secrets() (
    umask 077
    touch .env deploy/site.env
    chmod 600 .env deploy/site.env
    [ -z "$(tail -c 1 .env)" ] || echo >>.env
    for name in $SECRETS; do
        if ! grep -q "^$name=[^[:space:]]" .env; then
            secret=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
            [ "${#secret}" -eq 32 ]
            echo "$name=$secret" >>.env
        fi
    done
)

make_site() (
    umask 022 # the container's user must be able to read it
    mkdir -p deploy/site/data
    [ ! -e deploy/site/site.toml ] || return 0
    zone=$(readlink /etc/localtime | sed -n 's|.*zoneinfo/||p')
    {
        printf 'name = "My network"\ntimezone = "%s"\n' "${zone:-UTC}"
        cat deploy/servers.toml deploy/example.toml
    } >deploy/site/site.toml
    echo "Wrote deploy/site/site.toml, in the time zone ${zone:-UTC}. Add your sensors there."
)

compose() {
    if docker compose version >/dev/null 2>&1; then
        docker compose "$@"
    else
        docker-compose "$@"
    fi
}

case "$*" in
"") ;;
demo) export COMPOSE_PROJECT_NAME=mainswatch-demo COMPOSE_PROFILES=demo MAINSWATCH_SITE_FOLDER=demo-site ;;
*)
    echo "Usage: deploy/up.sh [demo]" >&2
    exit 2
    ;;
esac
if ! compose version >/dev/null 2>&1; then
    echo "This needs Docker with Compose 2.24 or later. 'make demo' runs without." >&2
    exit 1
fi

make_secrets
if [ "$*" != demo ]; then
    make_site
    MAINSWATCH_SITE_CHECKSUM=$(find deploy/site -type f -exec cksum {} + | sort | cksum)
    export MAINSWATCH_SITE_CHECKSUM
fi
if ! compose up --build --detach --wait; then
    compose logs --tail 15 >&2
    exit 1
fi

address() { compose port "$1" "$2" | sed -n '1s/.*:/localhost:/p'; }
echo "Console  http://$(address mainswatch 8080)  password: CONSOLE_PASSWORD in .env"
echo "Grafana  http://$(address grafana 3000)  user admin, password: GRAFANA_ADMIN_PASSWORD"
echo "Broker   mqtt://$(address mosquitto 1883)  user device, password: MQTT_DEVICE_PASSWORD"
[ "$*" != demo ] || echo "Mail     http://$(address mailpit 8025)"
