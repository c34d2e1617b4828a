// Package errtype gives errors the types that decide what becomes of a message. An error with no type is transient.
// It imports nothing of the project.
package errtype

import (
	"context"
	"errors"
	"fmt"
	"path"
	"runtime"
	"strings"
)

const maxFrames = 5

// Error is a failed attempt. Its text is shown to operators, so it names no personal data.
type Error struct {
	// Type names the kind of failure in snake case, such as "unknown_loan".
	Type string
	// Permanent means that the message can never succeed as it is.
	Permanent bool
	// Setting means that our own settings are wrong, which no message can help.
	Setting bool
	Stack   []string
	err     error
}

func (e *Error) Error() string { return e.err.Error() }

func (e *Error) Unwrap() error { return e.err }

// Permanentf sends the message to its DLQ.
func Permanentf(errorType, format string, args ...any) error {
	return &Error{Type: errorType, Permanent: true, Stack: stack(), err: fmt.Errorf(format, args...)}
}

// Transientf spends one attempt of the message.
func Transientf(errorType, format string, args ...any) error {
	return &Error{Type: errorType, Stack: stack(), err: fmt.Errorf(format, args...)}
}

// Settingf pauses the consumer and spends no attempt. Its text names the setting to correct.
func Settingf(errorType, format string, args ...any) error {
	return &Error{Type: errorType, Setting: true, Stack: stack(), err: fmt.Errorf(format, args...)}
}

// Of returns the type and stack of any error, with its whole text.
func Of(err error) *Error {
	if typed := (*Error)(nil); errors.As(err, &typed) {
		return &Error{Type: typed.Type, Permanent: typed.Permanent, Setting: typed.Setting, Stack: typed.Stack, err: err}
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return &Error{Type: "timeout", err: err}
	}
	return &Error{Type: "error", err: err}
}

// Recover turns a panic into a permanent failure. Defer it with the address of the function's error.
func Recover(err *error) {
	if value := recover(); value != nil {
		*err = &Error{Type: "panic", Permanent: true, Stack: stack(), err: fmt.Errorf("panic: %v", value)}
	}
}

// stack lists the callers of the function that calls it, without arguments and without Go's own frames.
func stack() (lines []string) {
	callers := make([]uintptr, 4*maxFrames)
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers)])
	for more := true; more && len(lines) < maxFrames; {
		var frame runtime.Frame
		if frame, more = frames.Next(); !strings.HasPrefix(frame.Function, "runtime.") {
			lines = append(lines, fmt.Sprintf("%s (%s:%d)", path.Base(frame.Function), path.Base(frame.File), frame.Line))
		}
	}
	return lines
}

// Outage says that the message was not really tried, since something that it needs is down. It spends no attempt.
type Outage struct {
	Cause error
	// Wait returns when it is worth trying again, or when its context ends.
	Wait func(context.Context)
}

func (o *Outage) Error() string { return o.Cause.Error() }

func (o *Outage) Unwrap() error { return o.Cause }
