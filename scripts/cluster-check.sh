#!/usr/bin/env bash
# Starts a three-node RabbitMQ cluster on loopback and two pods, kills a node under payment load,
# and checks that every payment posted once. It needs Debian's RabbitMQ, and is too heavy for CI.
set -euo pipefail
cd "$(dirname "$0")/.."
exec make test TEST='-tags cluster -run Cluster -v ./internal/app/platform'
