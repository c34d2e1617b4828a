#!/usr/bin/env bash
# screenshot.sh FILE runs the demo in a tmux of its own, and draws the causes of its fullest queue. Use make screenshot.
set -euo pipefail
cd "$(dirname "$0")/.."
folder=$(mktemp -d)
screen() { LC_ALL=C.UTF-8 tmux -S "$folder/socket" -f /dev/null "$@"; }
trap 'screen kill-server 2>/dev/null || true; rm -rf "$folder"' EXIT

see() {
  local deadline=$((SECONDS + 90))
  until screen capture-pane -p | grep -q "$1"; do
    ((SECONDS < deadline)) || { screen capture-pane -p >&2; echo "error: the screen never showed $1" >&2; exit 1; }
    sleep 0.2
  done
}

screen new-session -d -x 110 -y 24 'TERM=xterm-256color COLORTERM=truecolor bin/dlqctl demo'
see '▸.*flood.command.parking'
screen send-keys Enter
see 'the vendor has restored its maps'
see mapEdition
screen capture-pane -e -p | go run ./scripts/screenshot >"$1"
# Quitting lets the demo remove its vhost and its database.
screen send-keys q
while screen has-session 2>/dev/null; do sleep 0.2; done
