#!/usr/bin/env bash
# Private RabbitMQ and PostgreSQL servers for the demo and the tests: on loopback, with
# ports, passwords and a folder of their own.
#
#   servers.sh run COMMAND...     start both, run the command, stop both
#   servers.sh start DIR          start both and write their addresses to DIR/env
#   servers.sh start-broker DIR   the same, RabbitMQ only
#   servers.sh start-database DIR the same, PostgreSQL only
#   servers.sh join DIR FIRST     start one more broker node, in a cluster with the one in FIRST
#   servers.sh ctl DIR ARG...     run rabbitmqctl against that broker
#   servers.sh kill DIR           kill -9 that broker
#   servers.sh stop DIR           stop what was started there and remove the folder
#
# The broker is conda-forge's RabbitMQ 4.2 where micromamba is on the path, and Debian's otherwise.
# DLQCTL_DEV_RABBITMQ=debian asks for Debian's, and DLQCTL_DEV_RABBITMQ_HOME=DIR for the one in DIR.
# DLQCTL_DEV_POSTGRES_BIN=DIR asks for the PostgreSQL whose programs are in DIR.
set -euo pipefail

scripts=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
# shellcheck source=scripts/packages.sh
. "$scripts/packages.sh"

broker_program='/usr/lib/rabbitmq/lib/rabbitmq_server-*/sbin/rabbitmq-server'
broker_prefix=
if [ -n "${DLQCTL_DEV_RABBITMQ_HOME:-}" ]; then
  broker_program=$DLQCTL_DEV_RABBITMQ_HOME/sbin/rabbitmq-server
  [[ $broker_program == /* && -x $broker_program ]] ||
    die "DLQCTL_DEV_RABBITMQ_HOME must be the absolute path of the folder that holds sbin/rabbitmq-server"
elif [ -n "${DLQCTL_DEV_RABBITMQ:-}" ]; then
  [ "$DLQCTL_DEV_RABBITMQ" = debian ] || die "DLQCTL_DEV_RABBITMQ must be debian, or unset"
elif command -v micromamba >/dev/null; then
  broker_prefix=$cache/rabbitmq-4.2
  broker_program=$broker_prefix/lib/rabbitmq/sbin/rabbitmq-server
fi
database_program=${DLQCTL_DEV_POSTGRES_BIN:-/usr/lib/postgresql/*/bin}/initdb

# Ports lie below the ephemeral range, so that no outgoing connection can take one first.
pick_ports() {
  local name port taken
  taken=$(cat /proc/net/tcp /proc/net/tcp6 2>/dev/null || true)
  for name in amqp_port http_port epmd_port dist_port database_port; do
    while port=$((20000 + RANDOM % 10000)) && [[ $taken == *"$(printf ':%04X ' "$port")"* ]]; do :; done
    taken+=$(printf ':%04X ' "$port")
    printf -v "$name" %s "$port"
  done
}

# detach NAME COMMAND... runs a server in a session of its own, where Ctrl-C does not reach it.
detach() {
  local name=$1
  shift
  setsid "$@" </dev/null >"$dir/$name.log" 2>&1 &
  echo $! >"$dir/$name.pid"
}

alive() {
  local status
  status=$(cat "/proc/$1/stat" 2>/dev/null) && [[ $status != *") Z "* ]]
}

# await NAME TEXT waits until the server has logged that it is ready.
await() {
  local deadline=$((SECONDS + 120))
  until grep -q "$2" "$dir/$1.log"; do
    if ! alive "$(<"$dir/$1.pid")" || ((SECONDS > deadline)); then
      tail -n 30 "$dir/$1.log" >&2
      die "$1 did not start; the end of its log is above"
    fi
    sleep 0.1
  done
}

enter_broker_environment() {
  if [ -n "$broker_prefix" ]; then PATH=$broker_prefix/bin:$PATH; else use_unpacked; fi
  sbin=$(dirname "$(locate "$broker_program")")
  unset "${!RABBITMQ_@}"
  export HOME=$dir/broker LANG=C.UTF-8 LC_ALL=C.UTF-8
  export ERL_EPMD_ADDRESS=127.0.0.1 ERL_EPMD_PORT=$epmd_port RABBITMQ_DIST_PORT=$dist_port
  export RABBITMQ_NODENAME=dlqctl-$amqp_port@localhost RABBITMQ_CONF_ENV_FILE=$HOME/none.conf
  export RABBITMQ_CONFIG_FILE=$HOME/rabbitmq.conf RABBITMQ_ADVANCED_CONFIG_FILE=$HOME/none.config
  export RABBITMQ_ENABLED_PLUGINS_FILE=$HOME/plugins RABBITMQ_PLUGINS_DIR=$sbin/../plugins
  export RABBITMQ_MNESIA_BASE=$HOME/data RABBITMQ_LOG_BASE=$HOME/log RABBITMQ_LOGS=-
  export RABBITMQ_CTL_ERL_ARGS='-kernel inet_dist_use_interface {127,0,0,1}'
  # Busy-waiting schedulers would starve everything else on a small machine.
  export RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS="$RABBITMQ_CTL_ERL_ARGS +sbwt none +sbwtdcpu none +sbwtdio none"
}

start_broker() (
  enter_broker_environment
  local cluster_name=${DLQCTL_DEV_CLUSTER_NAME-local} # empty leaves the broker to name itself
  mkdir -m 700 "$HOME"
  echo "[rabbitmq_management${DLQCTL_DEV_PLUGINS:+,$DLQCTL_DEV_PLUGINS}]." >"$RABBITMQ_ENABLED_PLUGINS_FILE"
  cat >"$RABBITMQ_CONFIG_FILE" <<CONF
listeners.tcp.1 = 127.0.0.1:$amqp_port
management.tcp.ip = 127.0.0.1
management.tcp.port = $http_port
default_user = dlqctl
default_pass = $password
${cluster_name:+cluster_name = $cluster_name}
${DLQCTL_DEV_BROKER_CONF:-}
CONF
  ulimit -n "$(ulimit -Hn)" 2>/dev/null || true
  if [ -n "${first:-}" ]; then
    cp "$first/broker/.erlang.cookie" "$HOME"
  else
    detach epmd epmd
  fi
  detach rabbitmq "$sbin/rabbitmq-server"
)

start_database() (
  use_unpacked
  local bin as=()
  bin=$(dirname "$(locate "$database_program")")
  mkdir -m 700 "$dir/database"
  echo "$password" >"$dir/database/password"
  if [ "$(id -u)" = 0 ]; then # PostgreSQL refuses to run as root
    chown -R nobody "$dir/database"
    as=(setpriv --reuid=nobody --regid="$(id -g nobody)" --clear-groups)
  fi
  cd "$dir/database"
  unset "${!PG@}"
  export LC_ALL=C.UTF-8
  "${as[@]}" "$bin/initdb" -D data -U dlqctl --pwfile=password --auth=scram-sha-256 -E UTF8 --no-sync \
    >"$dir/postgres.log" 2>&1 || die "initdb failed: $(tail -n 5 "$dir/postgres.log")"
  detach postgres "${as[@]}" "$bin/postgres" -D data -p "$database_port" -c listen_addresses=127.0.0.1 \
    -c unix_socket_directories= -c max_connections=500 -c shared_buffers=512MB -c max_wal_size=4GB -c jit=off
)

compose() {
  docker compose --project-name "dlqctl-$amqp_port" --env-file "$dir/settings" -f "$scripts/servers.compose.yaml" "$@"
}

# start DIR SERVER... where a server is rabbitmq or postgres.
start() {
  dir=$1
  shift
  [ ! -e "$dir/settings" ] || die "$dir is in use; run: $0 stop $dir"
  mkdir -p "$dir"
  [ -z "$(ls -A "$dir")" ] || die "$dir is not empty, and stopping would remove it; name a new folder"
  dir=$(cd "$dir" && pwd)
  chmod 711 "$dir"
  pick_ports
  password=p$(od -An -N12 -tx1 /dev/urandom | tr -d ' \n')
  if [ -n "${first:-}" ]; then
    # shellcheck source=/dev/null
    . <(grep -E '^(password|epmd_port)=' "$first/settings")
  fi

  local missing=() with_broker=false with_database=false engine=packages name
  if [[ $* == *postgres* ]]; then with_database=true; fi
  if [[ $* == *rabbitmq* ]]; then
    with_broker=true
    if [ -n "$broker_prefix" ]; then install_from_conda "$broker_prefix" rabbitmq-server=4.2; fi
    locate "$broker_program" >/dev/null || missing+=(rabbitmq-server)
  fi
  if $with_database && ! locate "$database_program" >/dev/null; then missing+=(postgresql); fi
  if ((${#missing[@]})); then
    if docker compose version >/dev/null 2>&1 && docker info >/dev/null 2>&1; then
      engine=compose
    else
      unpack "${missing[@]}"
    fi
  fi

  umask 077
  for name in engine password amqp_port http_port epmd_port dist_port database_port; do
    echo "$name=${!name}"
  done >"$dir/settings"
  {
    echo "export DLQCTL_DEV_RABBITMQ_URL=amqp://dlqctl:$password@127.0.0.1:$amqp_port/"
    echo "export DLQCTL_DEV_MANAGEMENT_URL=http://127.0.0.1:$http_port"
    if $with_database; then
      echo "export DLQCTL_DEV_DATABASE_URL=postgres://dlqctl:$password@127.0.0.1:$database_port/postgres?sslmode=disable"
    fi
  } >"$dir/env"

  say "Starting private servers: $*"
  if [ $engine = compose ]; then
    compose up --detach --wait "$@" >&2
    return
  fi
  if $with_broker; then start_broker; fi
  if $with_database; then
    start_database
    await postgres 'ready to accept connections'
  fi
  if $with_broker; then await rabbitmq 'Server startup complete'; fi
}

load() {
  dir=$1
  [ -f "$dir/settings" ] || die "no servers were started in $dir"
  # shellcheck source=/dev/null
  . "$dir/settings"
}

# halt NAME SIGNAL ends the process group that detach started. The data is thrown away, so nothing is flushed.
halt() {
  [ -f "$dir/$1.pid" ] || return 0
  local pid deadline=$((SECONDS + 20))
  pid=$(<"$dir/$1.pid")
  kill "-$2" -- "-$pid" 2>/dev/null || return 0
  while alive "$pid" && ((SECONDS < deadline)); do sleep 0.05; done
}

stop() {
  load "$1"
  if [ "$engine" = compose ]; then compose down --volumes >&2; fi
  halt rabbitmq KILL
  halt epmd KILL
  halt postgres QUIT
  rm -rf "$dir"
}

ctl() {
  load "$1"
  shift
  if [ "$engine" = compose ]; then
    compose exec -T rabbitmq rabbitmqctl "$@"
  else
    enter_broker_environment
    "$sbin/rabbitmqctl" "$@"
  fi
}

join() {
  first=$(cd "$2" && pwd)
  DLQCTL_DEV_BROKER_CONF="cluster_formation.peer_discovery_backend = classic_config
cluster_formation.classic_config.nodes.1 = dlqctl-$(sed -n 's/^amqp_port=//p' "$first/settings")@localhost"
  start "$1" rabbitmq
}

run() {
  dir=$(mktemp -d "${TMPDIR:-/tmp}/dlqctl.XXXXXX")
  trap 'trap "" INT TERM HUP; if [ -f "$dir/settings" ]; then stop "$dir"; else rmdir "$dir"; fi' EXIT
  trap 'exit 130' INT TERM HUP
  start "$dir" rabbitmq postgres
  umask 022
  # shellcheck source=/dev/null
  . "$dir/env"
  "$@"
}

case "${1:-}:$#" in
  run:1 | ctl:[12]) die "$1 needs more arguments; see the top of $0" ;;
  run:*) run "${@:2}" ;;
  start:2) start "$2" rabbitmq postgres ;;
  start-broker:2) start "$2" rabbitmq ;;
  start-database:2) start "$2" postgres ;;
  join:3) join "$2" "$3" ;;
  ctl:*) ctl "${@:2}" ;;
  kill:2) load "$2"; halt rabbitmq KILL; rm "$dir/rabbitmq.pid" ;;
  stop:2) stop "$2" ;;
  *) sed -n '2,16s/^# \{0,1\}//p' "$0" >&2; exit 2 ;;
esac
