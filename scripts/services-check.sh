#!/usr/bin/env bash
# Runs serve against real MinIO, Postfix and PostgreSQL 18, with an owner that is no superuser, and the tests of roles and restores
# on that PostgreSQL. All listen on loopback, and Postfix discards what it accepts. It needs micromamba and, for Postfix, root.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/packages.sh
. scripts/packages.sh

[ "$(id -u)" = 0 ] || die "Postfix starts only as root; run this in a container, or with sudo"
install_from_conda "$cache/postgresql-18" postgresql=18
install_from_conda "$cache/minio" minio-server minio-client
# Apart from the other tools, so that its sendmail is never on a path.
[ -d "$cache/postfix/usr/lib/postfix" ] || unpacked=$cache/postfix unpack postfix

export DLQCTL_DEV_POSTGRES_BIN=$cache/postgresql-18/bin DLQCTL_DEV_MINIO_BIN=$cache/minio/bin DLQCTL_DEV_POSTFIX=$cache/postfix
exec make test TEST="-tags services -run 'Real|Installations|Upgrade|Restored' -v ./migrations ./internal/app/platform"
