package cmd

import (
	"strconv"
	"time"

	"github.com/dlqctl/dlqctl/internal/text/output"
)

func textColumn[T any](title string, value func(T) string) output.Column[T] {
	return output.Column[T]{Title: title, Value: value}
}

func wideColumn[T any](title string, value func(T) string) output.Column[T] {
	return output.Column[T]{Title: title, Value: value, Flexible: true}
}

func numberColumn[T any](title string, value func(T) int) output.Column[T] {
	return output.Column[T]{
		Title: title, Right: true,
		Value: func(row T) string { return strconv.Itoa(value(row)) },
		Short: func(row T) string { return output.Number(value(row)) },
	}
}

// ageColumn is a timestamp in a pipe, and how long ago that was on a terminal.
func ageColumn[T any](title string, value func(T) time.Time) output.Column[T] {
	return output.Column[T]{
		Title: title, Right: true,
		Value: func(row T) string { return output.Timestamp(value(row)) },
		Short: func(row T) string { return output.Age(value(row)) },
	}
}
