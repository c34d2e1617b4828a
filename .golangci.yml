version: "2"
run:
  build-tags: [cluster]
linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, errorlint, forbidigo, misspell, nilerr, revive, unconvert, unparam, usestdlibvars]
  settings:
    forbidigo:
      forbid:
        - pattern: ^amqp\.(Dial|Open)
          msg: only internal/broker opens AMQP connections
        - pattern: \.ConsumeWithContext$
          msg: its cancel races with closing the channel, and the broker then ends the whole connection
    depguard:
      rules:
        tui:
          files: ["**/tui/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/dlqctl/dlqctl, desc: the console talks to triage and nothing else}
            - {pkg: github.com/jackc/pgx, desc: the console talks to triage and nothing else}
            - {pkg: github.com/rabbitmq/amqp091-go, desc: the console talks to triage and nothing else}
          allow:
            - github.com/dlqctl/dlqctl/triage
            - github.com/dlqctl/dlqctl/tui
            - github.com/dlqctl/dlqctl/internal/output
            - github.com/dlqctl/dlqctl/internal/safetext
            - github.com/dlqctl/dlqctl/internal/editor
        triage:
          files: ["**/triage/**", "!$test"]
          deny:
            - {pkg: github.com/dlqctl/dlqctl/cmd, desc: imports point away from cmd}
            - {pkg: github.com/dlqctl/dlqctl/tui, desc: triage knows nothing of the console}
            - {pkg: github.com/dlqctl/dlqctl/consumers, desc: triage and consumers meet only in the broker and the database}
        consumers:
          files: ["**/consumers/**", "!$test"]
          deny:
            - {pkg: github.com/dlqctl/dlqctl/cmd, desc: imports point away from cmd}
            - {pkg: github.com/dlqctl/dlqctl/tui, desc: consumers know nothing of the console}
            - {pkg: github.com/dlqctl/dlqctl/triage, desc: triage and consumers meet only in the broker and the database}
        foundations:
          files: ["${base-path}/internal/**", "**/topology/**", "**/migrations/**", "!**/internal/drill/**", "!**/internal/demo/**", "!**/internal/platform/**", "!**/internal/servetest/**", "!$test"]
          deny:
            - {pkg: github.com/dlqctl/dlqctl/cmd, desc: imports point towards internal}
            - {pkg: github.com/dlqctl/dlqctl/tui, desc: imports point towards internal}
            - {pkg: github.com/dlqctl/dlqctl/triage, desc: imports point towards internal}
            - {pkg: github.com/dlqctl/dlqctl/consumers, desc: imports point towards internal}
  exclusions:
    rules:
      - {path: ^internal/broker/, linters: [forbidigo]}
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
