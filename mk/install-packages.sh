#!/bin/sh
# Installs those of the named Debian packages that are missing.
set -eu

fail() {
    echo "setup: $*" >&2
    exit 1
}

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

is_installed() {
    dpkg-query --show --showformat '${db:Status-Status}\n' "$1" 2>/dev/null | grep -qx installed
}

command -v dpkg-query >/dev/null || fail "this is not Debian; install the equivalents of: $*"

for package; do
    shift
    is_installed "$package" || set -- "$@" "$package"
done
[ $# -gt 0 ] || exit 0

[ "$(id -u)" -eq 0 ] || command -v sudo >/dev/null || fail "there is no sudo; as root, install: $*"

# Standard input and output may be meant for the goal that follows, as in `make setup run`.
exec </dev/null >&2
echo "setup: installing $*"
as_root apt-get update
as_root env DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends "$@"
