package soak

import (
	"cmp"
	"flag"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dlqctl/dlqctl/internal/test/testenv"
)

var (
	wantedFaults = flag.Int("faults", 30, "go on until this many faults have hit")
	seed         = flag.Uint64("seed", 1, "with a round's number, this decides all that the round does")
	onlyRound    = flag.Int("round", 0, "run only the round of this number")
	atOnce       = flag.Int("at-once", 8, "how many rounds run at a time")
	storeName    = flag.String("store", "", "where dlqctl keeps its records: postgres or local; without it, half of the rounds use each")
)

// site is a vhost and a store, used by one round after another. Rounds that run at the same time
// have a site each, since a transaction that is left half-open may hold up a whole store.
type site struct {
	broker    *testenv.Broker
	store     store
	storeName string
}

func newSite(t *testing.T, number int) site {
	name := cmp.Or(*storeName, []string{"postgres", "local"}[number%2])
	newStore, known := stores[name]
	if !known {
		t.Fatalf("there is no store %q", *storeName)
	}
	return site{testenv.NewBroker(t), newStore(t), name}
}

func TestSoak(t *testing.T) {
	sum := newTotals()
	defer func() { t.Logf("seed %d, store %s\n%s", *seed, cmp.Or(*storeName, "postgres and local"), sum) }()
	play := func(at site, number int) {
		t.Run(fmt.Sprint("round ", number), func(t *testing.T) { newRound(t, at, number, sum).play() })
	}
	if *onlyRound > 0 {
		play(newSite(t, 0), *onlyRound)
		return
	}

	sites := make([]site, *atOnce)
	for i := range sites {
		sites[i] = newSite(t, i)
	}
	// Most rounds land a fault, so this ends only a run whose faults miss.
	lastRound := 2**wantedFaults + 10
	var started atomic.Int64
	var running sync.WaitGroup
	for _, at := range sites {
		running.Go(func() {
			for sum.faultsHit() < *wantedFaults {
				number := int(started.Add(1))
				if number > lastRound {
					return
				}
				play(at, number)
			}
		})
	}
	running.Wait()
	if hit := sum.faultsHit(); hit < *wantedFaults {
		t.Errorf("only %d of %d faults hit in %d rounds", hit, *wantedFaults, lastRound)
	}
}
