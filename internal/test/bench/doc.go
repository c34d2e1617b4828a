// Package bench holds only benchmarks. Each measures the built dlqctl beside a peer in one run, on the real servers:
// see `make bench` and docs/performance.md. It may import all that cmd does.
package bench
