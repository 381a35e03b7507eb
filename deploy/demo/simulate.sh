#!/bin/sh
# Runs in the demo's containers. Usage: simulate.sh SITE_FOLDER --prepare-only|--publish-only
set -eu

if [ "$1" != demo-site ]; then
    echo "Start the demo with 'deploy/up.sh demo', which keeps it out of your real data." >&2
    exit 2
fi
if [ "$2" = --publish-only ]; then
    exec mainswatch demo --folder /site --publish-only
fi
servers=$(mktemp)
cat /deploy/servers.toml /deploy/demo/mail.toml >"$servers"
exec mainswatch demo --folder /site --servers "$servers" --prepare-only
