#!/usr/bin/env bash
# Prints the names of the tests that `make test-3` leaves out, with | between them: those under a line `//test3:omit REASON`.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

find . -name '*_test.go' -exec awk '
  marked && /^func Test/ { sub(/\(.*/, "", $2); print $2; marked = 0 }
  marked { print FILENAME ":" FNR ": //test3:omit belongs right above a test" >"/dev/stderr"; exit 1 }
  /^\/\/test3:omit / { marked = 1 }' {} + | sort -u | paste -s -d '|' -
