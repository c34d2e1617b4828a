#!/usr/bin/env bash
# Runs a command with the outside programs that the tests drive, and installs those that are missing.
set -euo pipefail

# shellcheck source=scripts/packages.sh
. "$(dirname "${BASH_SOURCE[0]}")/packages.sh"

locate /usr/bin/tmux >/dev/null || command -v tmux >/dev/null || unpack tmux
use_unpacked
exec "$@"
