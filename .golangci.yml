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
          msg: only internal/infra/broker opens AMQP connections
        - pattern: \.ConsumeWithContext$
          msg: its cancel races with closing the channel, and the broker then ends the whole connection
    depguard:
      rules:
        base:
          files: ["${base-path}/internal/base/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/dlqctl/dlqctl, desc: imports point down}]
          allow:
            - github.com/dlqctl/dlqctl/internal/base
        text:
          files: ["${base-path}/internal/text/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/dlqctl/dlqctl, desc: imports point down}]
          allow:
            - github.com/dlqctl/dlqctl/internal/base
            - github.com/dlqctl/dlqctl/internal/text
        infra:
          files: ["${base-path}/internal/infra/**", "${base-path}/topology/**", "${base-path}/migrations/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/dlqctl/dlqctl, desc: imports point down}]
          allow:
            - github.com/dlqctl/dlqctl/internal/base
            - github.com/dlqctl/dlqctl/internal/text
            - github.com/dlqctl/dlqctl/internal/infra
        dlq:
          files: ["${base-path}/internal/dlq/**", "${base-path}/triage/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/dlqctl/dlqctl, desc: triage and consumers meet only in the broker and the database}]
          allow:
            - github.com/dlqctl/dlqctl/internal/base
            - github.com/dlqctl/dlqctl/internal/text
            - github.com/dlqctl/dlqctl/internal/infra
            - github.com/dlqctl/dlqctl/topology
            - github.com/dlqctl/dlqctl/migrations
            - github.com/dlqctl/dlqctl/internal/dlq
        serve:
          files: ["${base-path}/internal/serve/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/dlqctl/dlqctl, desc: imports point down}]
          allow:
            - github.com/dlqctl/dlqctl/internal/base
            - github.com/dlqctl/dlqctl/internal/text
            - github.com/dlqctl/dlqctl/internal/infra
            - github.com/dlqctl/dlqctl/topology
            - github.com/dlqctl/dlqctl/migrations
            - github.com/dlqctl/dlqctl/internal/serve
        loans:
          files: ["${base-path}/internal/loans/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/dlqctl/dlqctl, desc: imports point down}]
          allow:
            - github.com/dlqctl/dlqctl/internal/base
            - github.com/dlqctl/dlqctl/internal/text
            - github.com/dlqctl/dlqctl/internal/infra
            - github.com/dlqctl/dlqctl/topology
            - github.com/dlqctl/dlqctl/migrations
            - github.com/dlqctl/dlqctl/internal/serve
            - github.com/dlqctl/dlqctl/internal/loans
        consumers:
          files: ["${base-path}/consumers/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/dlqctl/dlqctl, desc: triage and consumers meet only in the broker and the database}]
          allow:
            - github.com/dlqctl/dlqctl/internal/base
            - github.com/dlqctl/dlqctl/internal/text
            - github.com/dlqctl/dlqctl/internal/infra
            - github.com/dlqctl/dlqctl/topology
            - github.com/dlqctl/dlqctl/migrations
            - github.com/dlqctl/dlqctl/internal/serve
            - github.com/dlqctl/dlqctl/internal/loans
            - github.com/dlqctl/dlqctl/consumers
        sim:
          files: ["${base-path}/internal/sim/**", "!$test"]
          list-mode: lax
          deny: [{pkg: github.com/dlqctl/dlqctl, desc: a stand-in shares nothing with what it stands in for}]
          allow:
            - github.com/dlqctl/dlqctl/internal/base
            - github.com/dlqctl/dlqctl/internal/text
            - github.com/dlqctl/dlqctl/internal/infra
            - github.com/dlqctl/dlqctl/topology
            - github.com/dlqctl/dlqctl/migrations
            - github.com/dlqctl/dlqctl/internal/sim
        tui:
          files: ["${base-path}/tui/**", "!$test"]
          list-mode: lax
          deny:
            - {pkg: github.com/dlqctl/dlqctl, desc: the console talks to triage and nothing else}
            - {pkg: github.com/jackc/pgx, desc: the console talks to triage and nothing else}
            - {pkg: github.com/rabbitmq/amqp091-go, desc: the console talks to triage and nothing else}
          allow:
            - github.com/dlqctl/dlqctl/triage
            - github.com/dlqctl/dlqctl/internal/text
        app:
          files: ["${base-path}/internal/app/**", "!$test"]
          deny:
            - {pkg: github.com/dlqctl/dlqctl/cmd, desc: imports point down}
            - {pkg: github.com/dlqctl/dlqctl/tui, desc: imports point down}
            - {pkg: github.com/dlqctl/dlqctl/internal/test, desc: only tests import it}
  exclusions:
    rules:
      - {path: ^internal/infra/broker/, linters: [forbidigo]}
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
