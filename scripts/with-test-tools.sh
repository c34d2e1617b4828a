#!/usr/bin/env bash
# Runs a command with the outside programs that the tests drive, and installs those that are missing.
set -euo pipefail

# shellcheck source=scripts/packages.sh
. "$(dirname "${BASH_SOURCE[0]}")/packages.sh"

missing=()
# need PATTERN PACKAGE
need() { locate "$1" >/dev/null || missing+=("$2"); }

command -v tmux >/dev/null || need /usr/bin/tmux tmux
need /usr/bin/pdftotext poppler-utils
need /usr/bin/tesseract tesseract-ocr
need /usr/bin/promtool prometheus
need /usr/lib/python3/dist-packages/celery python3-celery
need '/usr/bin/php[0-9]*' php-cli
need '/usr/lib/php/*/amqp.so' php-amqp
need /usr/share/php/Symfony/Component/Messenger/Worker.php php-symfony-messenger
need /usr/share/php/Symfony/Component/Messenger/Bridge/Amqp/autoload.php php-symfony-amqp-messenger
need /usr/share/php/Symfony/Component/Serializer php-symfony-serializer
need /usr/share/php/Symfony/Component/PropertyAccess php-symfony-property-access
need /usr/share/php/Symfony/Component/EventDispatcher php-symfony-event-dispatcher
need /usr/share/php/Symfony/Component/ErrorHandler php-symfony-error-handler
command -v node >/dev/null || need /usr/bin/node nodejs
command -v npm >/dev/null || need /usr/share/nodejs/npm/bin/npm-cli.js npm
if ((${#missing[@]})); then unpack "${missing[@]}"; fi
use_unpacked
# Debian's pg_dump and its kin are wrappers that work only when installed.
if postgres=$(locate "${DLQCTL_DEV_POSTGRES_BIN:-/usr/lib/postgresql/*/bin}/pg_dump"); then PATH=$(dirname "$postgres"):$PATH; fi
TESSDATA_PREFIX=$(dirname "$(locate '/usr/share/tesseract-ocr/*/tessdata/eng.traineddata')")
export TESSDATA_PREFIX

# Debian's own interpreters, whatever else is on PATH, and where their libraries are.
DLQCTL_DEV_PYTHON=$(locate /usr/bin/python3)
DLQCTL_DEV_PHP=$(locate '/usr/bin/php[0-9]*')
DLQCTL_DEV_PHP_AMQP=$(locate '/usr/lib/php/*/amqp.so')
export DLQCTL_DEV_PYTHON DLQCTL_DEV_PHP DLQCTL_DEV_PHP_AMQP
export DLQCTL_DEV_PYTHON_PATH=$unpacked/usr/lib/python3/dist-packages
export DLQCTL_DEV_PHP_PATH=/usr/share/php:$unpacked/usr/share/php

workers=$(cd "$(dirname "${BASH_SOURCE[0]}")/../cmd/testdata/workers" && pwd)

# install_once NAME INSTALLER FILE... prints a folder of the cache that INSTALLER has filled for these files' contents.
install_once() (
  local folder
  folder=$cache/$1-$(cat "${@:3}" | cksum | cut -d ' ' -f 1)
  umask 022
  mkdir -p "$cache"
  exec 9>"$cache/$1.lock"
  flock 9
  if [ ! -f "$folder/.installed" ]; then
    say "Installing $1 into $folder"
    rm -rf "$folder"
    mkdir "$folder"
    if ! (cd "$folder" && "$2") >"$cache/$1.log" 2>&1; then
      tail -n 15 "$cache/$1.log" >&2
      die "could not install $1; check the network"
    fi
    touch "$folder/.installed"
  fi
  printf '%s\n' "$folder"
)

# Debian's Node loads parts of itself from /usr/share/nodejs, a path that is compiled in. An unpacked one gets
# a copy of its library with another path of that length, which leads to the unpacked folder through descriptor 8.
relocate_node() {
  local library
  library=$(locate '/usr/lib/*/libnode.so.*') || return
  LC_ALL=C sed 's|/usr/share/nodejs/|/proc/self/fd/8/./|g' "$library" >"$(basename "$library")" || return
  printf '#!/usr/bin/env bash\nLD_LIBRARY_PATH=%q exec %q "$@" 8<%q\n' \
    "$PWD:$LD_LIBRARY_PATH" "$unpacked/usr/bin/node" "$unpacked/usr/share/nodejs" >node && chmod +x node
}

install_node_libraries() {
  local npm
  npm=$(command -v npm)
  cp "$workers"/node/package{,-lock}.json . || return
  if [[ $npm == "$unpacked"/* ]]; then
    NODE_PATH=$unpacked/usr/share/nodejs:$unpacked/usr/lib/nodejs "$DLQCTL_DEV_NODE" "$npm" ci --ignore-scripts --no-audit --no-fund
  else
    "$npm" ci --ignore-scripts --no-audit --no-fund
  fi
}

build_watermill() { go -C "$workers/watermill" build -buildvcs=false -o "$PWD/worker" .; }

DLQCTL_DEV_NODE=$(command -v node)
if [[ $DLQCTL_DEV_NODE == "$unpacked"/* ]]; then
  DLQCTL_DEV_NODE=$(install_once node relocate_node "$DLQCTL_DEV_NODE")/node
fi
DLQCTL_DEV_NODE_PATH=$(install_once node-libraries install_node_libraries "$workers/node/package-lock.json")/node_modules
DLQCTL_DEV_WATERMILL=$(install_once watermill build_watermill "$workers"/watermill/*)/worker
export DLQCTL_DEV_NODE DLQCTL_DEV_NODE_PATH DLQCTL_DEV_WATERMILL

# Property tests draw the same cases in every run. Set another seed to look further.
export RAPID_SEED=${RAPID_SEED:-1}
exec "$@"
