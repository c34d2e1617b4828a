VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
export CGO_ENABLED ?= 0
UNOPTIMISED = -N -l -dwarf=false

.PHONY: build dist demo screenshot test test-3 race race-triage soak bench lint generate check-generated check-api released-api clean

build:
	go build -ldflags "-X github.com/dlqctl/dlqctl/internal/base/version.stamped=$(VERSION)" -o bin/dlqctl ./cmd/dlqctl

# Static archives in dist/. For some systems only: make dist SYSTEMS=linux/amd64
SYSTEMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
dist:
	scripts/dist.sh "$(VERSION)" $(SYSTEMS)

demo: build
	@scripts/servers.sh run bin/dlqctl demo

screenshot: build
	scripts/servers.sh run scripts/with-test-tools.sh scripts/screenshot.sh docs/console.svg

# The linter runs go vet. For a part of the tests: make test TEST='./cmd -run Canary'
TEST ?= ./...
test: build bin/helm
	DLQCTL_DEV_BINARY="$(CURDIR)/bin/dlqctl" scripts/servers.sh run scripts/with-test-tools.sh \
		go test -vet=off -count=1 -p 2 -parallel 4 -timeout 20m $(TEST)

# The tests of triage again, on Debian's RabbitMQ 3.10. CI has no time for those that do not depend on the broker's version,
# or that start a broker of their own: they are marked //test3:omit, or named here. To run them too: make test-3 SKIP=
TRIAGE = ./cmd ./internal/dlq/discover ./internal/infra/broker ./internal/app/doctor ./internal/test/soak
DOCTORS_BROKERS = TestWithoutStatisticsNoCountIsTakenForZero|TestTwoNodesAreOneBrokerAndAQueueOnADeadOneIsNamed
SKIP ?= ^($$marked|$(DOCTORS_BROKERS))\b|./^postgres
test-3:
	marked=$$(scripts/not-on-3.sh) && DLQCTL_DEV_RABBITMQ=debian $(MAKE) test TEST="-skip '$(SKIP)' $(TRIAGE)"

# Every test with the race detector, in the binary too. It needs a C compiler, and takes several times as long.
race:
	CGO_ENABLED=1 GOFLAGS="$$(go env GOFLAGS) -race" $(MAKE) test TEST='-timeout 1h $(TEST)'

# The part of that which CI has time for. Compiling is most of it, so nothing is optimised and SQLite's own code is not watched.
race-triage:
	CGO_ENABLED=1 scripts/servers.sh run go test -race -gcflags 'all=$(UNOPTIMISED)' -gcflags 'modernc.org/...=$(UNOPTIMISED) -race=false' \
		-vet=off -count=1 -parallel 4 ./triage

# Random faults, with every message accounted for. To repeat one round: make soak SEED=7 ROUND=12 STORE=local
FAULTS ?= 1000
SEED ?= 1
ROUND ?= 0
soak: build
	DLQCTL_DEV_BINARY="$(CURDIR)/bin/dlqctl" scripts/servers.sh run \
		go test -vet=off -count=1 -v -timeout 3h -run TestSoak ./internal/test/soak -faults $(FAULTS) -seed $(SEED) -round $(ROUND) -store '$(STORE)'

# For some of them, once each: make bench BENCH=Peers ROUNDS=1. Those beside a release need RELEASED, the path of its binary.
BENCH ?= .
ROUNDS ?= 3
bench: build
	DLQCTL_DEV_BINARY="$(CURDIR)/bin/dlqctl" DLQCTL_DEV_PLUGINS=rabbitmq_shovel scripts/servers.sh run scripts/with-test-tools.sh \
		sh -c "go test -run '^\$$' -bench '$(BENCH)' -benchtime 1x -timeout 3h ./internal/test/bench -rounds $(ROUNDS) -release '$(abspath $(RELEASED))' && \
		go test -run '^\$$' -bench '$(BENCH)' -benchtime $(ROUNDS)x -timeout 1h ./tui"

lint: bin/golangci-lint
	@unformatted=$$(gofmt -l .); if [ -n "$$unformatted" ]; then echo "run gofmt on: $$unformatted"; exit 1; fi
	bin/golangci-lint run ./...

# Turns the .sql files into the typed Go code that is committed beside them.
generate: bin/sqlc
	scripts/generate.sh write

check-generated: bin/sqlc
	scripts/generate.sh check

# Fails if a program that imports the last release would no longer compile.
check-api:
	go run ./scripts/api check . <scripts/api/released.txt

# Writes down the API of a release, for check-api: make released-api RELEASE=v1.2.0
released-api:
	@git rev-parse --quiet --verify '$(RELEASE)^{commit}' >/dev/null || { echo "name the release's tag or commit: make $@ RELEASE=v1.2.0" >&2; exit 2; }
	work=$$(mktemp -d) && trap 'rm -rf "$$work"' EXIT && git archive '$(RELEASE)' | tar -xf - -C "$$work" && \
		{ echo '# Written by: make $@ RELEASE=$(RELEASE)' && go run ./scripts/api write "$$work"; } >"$$work/api.txt" && \
		cp "$$work/api.txt" scripts/api/released.txt

# It carries a hundred linters that never run here, and they build faster unoptimised.
bin/golangci-lint: tools/lint/go.mod
	go -C tools/lint build -gcflags 'github.com/...=$(UNOPTIMISED)' -ldflags '-s -w' -o "$(CURDIR)/$@" github.com/golangci/golangci-lint/v2/cmd/golangci-lint

# Helm's engine, for the chart's test. Its Kubernetes types build in half the time unoptimised.
bin/helm: tools/helm/go.mod tools/helm/main.go
	CGO_ENABLED=0 GOFLAGS="$(filter-out -race,$(GOFLAGS))" go -C tools/helm build -buildvcs=false -gcflags 'k8s.io/...=$(UNOPTIMISED)' -ldflags '-s -w' -o "$(CURDIR)/$@" .

bin/sqlc: tools/sqlc/go.mod tools/sqlc/main.go
	CGO_ENABLED=0 go -C tools/sqlc build -buildvcs=false -gcflags 'github.com/...=$(UNOPTIMISED)' -gcflags 'google.golang.org/...=$(UNOPTIMISED)' \
		-ldflags '-s -w' -o "$(CURDIR)/$@" .

clean:
	rm -rf bin dist
