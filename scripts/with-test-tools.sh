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
if ((${#missing[@]})); then unpack "${missing[@]}"; fi
use_unpacked
TESSDATA_PREFIX=$(dirname "$(locate '/usr/share/tesseract-ocr/*/tessdata/eng.traineddata')")
export TESSDATA_PREFIX

# Debian's own interpreters, whatever else is on PATH, and where their libraries are.
DLQCTL_DEV_PYTHON=$(locate /usr/bin/python3)
DLQCTL_DEV_PHP=$(locate '/usr/bin/php[0-9]*')
DLQCTL_DEV_PHP_AMQP=$(locate '/usr/lib/php/*/amqp.so')
export DLQCTL_DEV_PYTHON DLQCTL_DEV_PHP DLQCTL_DEV_PHP_AMQP
export DLQCTL_DEV_PYTHON_PATH=$unpacked/usr/lib/python3/dist-packages
export DLQCTL_DEV_PHP_PATH=/usr/share/php:$unpacked/usr/share/php

# Property tests draw the same cases in every run. Set another seed to look further.
export RAPID_SEED=${RAPID_SEED:-1}
exec "$@"
