// Package exit gives errors the exit codes that scripts rely on. It imports nothing of the project.
package exit

import (
	"context"
	"errors"
	"fmt"
)

// The exit codes of dlqctl.
const (
	OK          = 0
	Failed      = 1
	Usage       = 2
	Finding     = 3
	Interrupted = 130
)

type coded struct {
	error
	code int
}

func (c coded) Unwrap() error { return c.error }

// Usagef reports wrong usage or settings.
func Usagef(format string, args ...any) error {
	return coded{fmt.Errorf(format, args...), Usage}
}

// Findingf reports a check that ran and found a problem.
func Findingf(format string, args ...any) error {
	return coded{fmt.Errorf(format, args...), Finding}
}

// Code returns the exit code for err.
func Code(err error) int {
	var c coded
	switch {
	case err == nil:
		return OK
	case errors.As(err, &c):
		return c.code
	case errors.Is(err, context.Canceled):
		return Interrupted
	default:
		return Failed
	}
}
