#!/usr/bin/env bash
# Installs the last commit both ways, outside the checkout: with go install from a local git URL, and from the archive
# of make dist. Each binary must then redrive with no database. With PostgreSQL it must also
# migrate, serve and triage. It runs alone in an empty folder, and must know its version.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
[ -n "${DLQCTL_DEV_RABBITMQ_URL:-}" ] || exec "$root/scripts/servers.sh" run "$root/scripts/check-install.sh"

work=$(mktemp -d)
serving=
trap '[ -z "$serving" ] || kill "$serving"; rm -rf "$work"' EXIT
git clone --quiet "$root" "$work/clone"
commit=$(git -C "$work/clone" rev-parse HEAD)
mkdir "$work/installed" "$work/unpacked"
cd "$work"

GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0="url.file://$work/clone.insteadOf" GIT_CONFIG_VALUE_0=https://github.com/dlqctl/dlqctl \
  GOPRIVATE=github.com/dlqctl CGO_ENABLED=0 GOBIN=$work/installed go install "github.com/dlqctl/dlqctl/cmd/dlqctl@$commit"
make --silent -C clone dist SYSTEMS="$(go env GOOS)/$(go env GOARCH)" >/dev/null
tar -xzf clone/dist/*.tar.gz -C unpacked --strip-components 1 --wildcards '*/dlqctl'
tag=$(git -C clone describe --tags --exact-match 2>/dev/null || echo "${commit:0:7}")
rm -rf clone

# expect TEXT COMMAND... waits until the command prints the text.
expect() {
  local deadline=$((SECONDS + 60)) printed
  until printed=$("${@:2}" 2>&1) && [[ $printed == *"$1"* ]]; do
    ((SECONDS < deadline)) || { echo "error: ${*:2} did not print \"$1\", but: $printed" >&2; exit 1; }
    sleep 0.2
  done
}

login=${DLQCTL_DEV_RABBITMQ_URL#*://}
login=${login%%@*}

# api METHOD PATH [JSON] plays the team that owns the broker.
api() {
  curl --silent --show-error --fail --config <(echo "user = \"$login\"") --request "$1" \
    --header 'content-type: application/json' ${3:+--data "$3"} "$DLQCTL_DEV_MANAGEMENT_URL/api/$2"
}

# redrive_alone WAY FLAG... has a message rejected in a vhost of its own, and sends it back with nothing but the flags.
redrive_alone() {
  local vhost=install-$1-$$ newcomer
  newcomer=(env -i "HOME=$work/home-$1" ./dlqctl --vhost "$vhost" "${@:2}")
  mkdir "$work/home-$1"
  api PUT "vhosts/$vhost"
  api PUT "permissions/$vhost/${login%%:*}" '{"configure":".*","write":".*","read":".*"}'
  api PUT "queues/$vhost/orders.dlq" '{"durable":true,"arguments":{"x-queue-type":"quorum"}}'
  api PUT "queues/$vhost/orders" '{"durable":true,"arguments":{"x-dead-letter-exchange":"","x-dead-letter-routing-key":"orders.dlq"}}'
  api POST "exchanges/$vhost/amq.default/publish" '{"routing_key":"orders","properties":{},"payload":"order 7","payload_encoding":"string"}' >/dev/null
  expect 'order 7' api POST "queues/$vhost/orders/get" '{"count":1,"ackmode":"reject_requeue_false","encoding":"auto"}'
  expect '"ready":1' "${newcomer[@]}" queues --json
  expect '"queue":"orders.dlq"' "${newcomer[@]}" protect orders.dlq --yes --json
  expect '"done":1' "${newcomer[@]}" redrive orders.dlq --all --yes --json
  expect 'order 7' api POST "queues/$vhost/orders/get" '{"count":1,"ackmode":"ack_requeue_false","encoding":"auto"}'
  expect intact "${newcomer[@]}" audit verify
  api DELETE "vhosts/$vhost"
  echo "ok: the $1 $(./dlqctl version) redrove with no database"
}

(cd installed && redrive_alone installed --rabbitmq-url "$DLQCTL_DEV_RABBITMQ_URL" --management-url "$DLQCTL_DEV_MANAGEMENT_URL")
(cd unpacked && redrive_alone unpacked --rabbitmq-url "${DLQCTL_DEV_MANAGEMENT_URL/:\/\//://$login@}")

export RABBITMQ_URL=$DLQCTL_DEV_RABBITMQ_URL DATABASE_URL=$DLQCTL_DEV_DATABASE_URL LISTEN_HOST=127.0.0.1 PORT=0
for way in installed unpacked; do
  cd "$work/$way"
  expect "$tag" ./dlqctl version
  ./dlqctl migrate >/dev/null
  ./dlqctl serve 2>"$work/$way.log" &
  serving=$!
  expect '"serving"' cat "$work/$way.log"
  # The analysis dies, since its loan is not boarded yet, and succeeds when it is redriven afterwards.
  ./dlqctl publish escrow.command --example --tenant "$way" >/dev/null
  expect 'is not a boarded loan' ./dlqctl causes escrow.command.dlq
  ./dlqctl publish loan.board.request.q --example --tenant "$way" >/dev/null
  expect "\"tenant\":\"$way\"" ./dlqctl audit list --action loan.activated --json
  ./dlqctl redrive escrow.command.dlq --all --yes >/dev/null 2>&1
  expect "\"tenant\":\"$way\"" ./dlqctl audit list --action escrow.analysed --json
  expect intact ./dlqctl audit verify
  kill "$serving"
  wait "$serving"
  serving=
  echo "ok: the $way $(./dlqctl version) migrated, served and triaged"
done
