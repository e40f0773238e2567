#!/bin/sh
# Installs what the tests run against, where it can. What stays missing, the tests name loudly.
set -u

missing=""
[ -x /usr/lib/rabbitmq/bin/rabbitmq-server ] || command -v rabbitmq-server >/dev/null || missing="$missing rabbitmq-server"
ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || command -v initdb >/dev/null || missing="$missing postgresql"
for tool in chromium openssl gcc git npm; do
    command -v $tool >/dev/null || missing="$missing $tool"
done
/usr/bin/python3 -c 'import proton' 2>/dev/null || missing="$missing python3-qpid-proton"

if [ -n "$missing" ]; then
    as_root=""
    [ "$(id -u)" = 0 ] || as_root="sudo -n"
    echo "The tests need these system packages, and will now install them with apt-get:$missing" >&2
    # shellcheck disable=SC2086
    { $as_root apt-get update -qq && $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $missing; } >/dev/null ||
        echo "WARNING: could not install$missing" >&2
fi

# Other people's clients get an environment of their own: nexa pins an older lxml than ours.
if [ ! .venv-peers/installed -nt tests/peers/requirements.txt ]; then
    echo "Installing tests/peers/requirements.txt into .venv-peers" >&2
    "${PYTHON:-python3}" -m venv .venv-peers &&
        .venv-peers/bin/python -m pip install --quiet --disable-pip-version-check -r tests/peers/requirements.txt &&
        touch .venv-peers/installed ||
        echo "WARNING: could not install tests/peers/requirements.txt" >&2
fi

rhea=3.0.5
if ! grep -qs "\"version\": \"$rhea\"" .venv-peers/node_modules/rhea/package.json; then
    echo "Installing rhea $rhea from npm into .venv-peers" >&2
    npm install --prefix .venv-peers/ --no-save --no-package-lock --no-audit --no-fund --ignore-scripts --silent "rhea@$rhea" ||
        echo "WARNING: could not install rhea" >&2
fi
