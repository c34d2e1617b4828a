package soak

import "math/rand/v2"

// dice make a round's choices.
type dice struct{ *rand.Rand }

// fork gives dice for a part whose number of throws depends on timing, so that it cannot shift the others.
func (d dice) fork() dice { return dice{rand.New(rand.NewPCG(d.Uint64(), d.Uint64()))} }

func (d dice) percent(chance int) bool { return d.IntN(100) < chance }

// between includes both ends.
func (d dice) between(low, high int) int { return low + d.IntN(max(high-low, 0)+1) }

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }
