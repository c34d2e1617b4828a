// Package config reads settings: the environment, then .env, and for each variable its _FILE form.
// Any value may be a secret, so no error repeats one. It imports only internal/base/exit and internal/text/textfile.
package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"reflect"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/caarlos0/env/v11"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/textfile"
)

const (
	fileSuffix   = "_FILE"
	maxFileBytes = 1 << 20
)

// ErrNotSet follows a variable's name. It marks an outside service as not configured, which is no fault in itself.
var ErrNotSet = errors.New("is not set")

// Env is the variables that a command was given.
type Env map[string]string

// Load merges the process's variables over those of a .env file, which need not exist.
// NAME or NAME_FILE in the environment replaces both in the file.
func Load(environ []string, dotenvPath string) (Env, error) {
	given := env.ToMap(environ)
	if info, err := os.Stat(dotenvPath); errors.Is(err, fs.ErrNotExist) || (err == nil && info.IsDir()) { // as Python's environments are
		return given, nil
	}
	lines, err := readLines(dotenvPath)
	if err != nil {
		return nil, exit.Usagef("cannot read %s: %w", dotenvPath, err)
	}
	merged, err := parseDotenv(lines, given)
	if err != nil {
		return nil, exit.Usagef("%s, %w", dotenvPath, err)
	}
	for name, value := range given {
		if value != "" {
			delete(merged, name+fileSuffix)
			delete(merged, strings.TrimSuffix(name, fileSuffix))
		}
	}
	maps.Copy(merged, given)
	return merged, nil
}

func readLines(path string) (all []string, err error) {
	defer func() {
		if withPath := (*fs.PathError)(nil); errors.As(err, &withPath) {
			err = withPath.Err
		}
	}()
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	for lines, size := textfile.NewLines(file, maxFileBytes), 0; ; {
		line, err := lines.Next()
		switch size += len(line) + 1; {
		case errors.Is(err, io.EOF):
			return all, nil
		case errors.Is(err, textfile.ErrTooLong) || size > maxFileBytes:
			return nil, errors.New("it is larger than 1 MiB, so it is hardly the right file")
		case err != nil:
			return nil, err
		}
		all = append(all, string(line))
	}
}

// Set overrides a variable in both its forms, as a flag does.
func (e Env) Set(name, value string) {
	e[name] = value
	delete(e, name+fileSuffix)
}

// Has reports whether a variable is set in either form.
func (e Env) Has(name string) bool { return e[name] != "" || e[name+fileSuffix] != "" }

// Get returns a variable, or the content of the file that NAME_FILE names. Unset is "".
func (e Env) Get(name string) (string, error) {
	switch {
	case e[name+fileSuffix] == "":
		return e[name], nil
	case e[name] != "":
		return "", exit.Usagef("both %s and %[1]s_FILE are set; keep one", name)
	}
	lines, err := readLines(e[name+fileSuffix])
	switch value := strings.TrimSpace(strings.Join(lines, "\n")); {
	case err != nil:
		return "", exit.Usagef("cannot read the file that %s_FILE names: %w; set it to the path of a file that holds the value", name, err)
	case value == "":
		return "", exit.Usagef("the file that %s_FILE names is empty; write the value into it, or unset the variable", name)
	case !utf8.ValidString(value):
		return "", exit.Usagef("the file that %s_FILE names: %s", name, textfile.NotUTF8)
	default:
		return value, nil
	}
}

// Parse fills a struct from its `env` tags. An empty variable counts as unset.
func Parse[T any](e Env) (T, error) {
	var settings T
	fields, err := env.GetFieldParams(&settings)
	if err != nil {
		return settings, err
	}
	values := map[string]string{}
	for _, field := range fields {
		value, err := e.Get(field.Key)
		switch {
		case err != nil:
			return settings, err
		case value != "":
			values[field.Key] = value
		case (field.Required || field.NotEmpty) && !field.HasDefaultValue:
			return settings, exit.Usagef("%s is not set; set it in the environment or in .env", field.Key)
		}
	}
	if err = env.ParseWithOptions(&settings, env.Options{Environment: values}); err == nil {
		return settings, nil
	}
	// The library names the Go field and quotes the value, so each variable is tried alone to find its name.
	var problems []error
	for _, field := range fields {
		var refusal env.ParseError
		if errors.As(env.ParseWithOptions(new(T), env.Options{Environment: map[string]string{field.Key: values[field.Key]}}), &refusal) {
			problems = append(problems, fmt.Errorf("%s must be %s", field.Key, describe(refusal.Type)))
		}
	}
	if len(problems) == 0 {
		return settings, err
	}
	return settings, exit.Usagef("%w", errors.Join(problems...))
}

func describe(t reflect.Type) string {
	switch zero := reflect.Zero(t); {
	case t == reflect.TypeFor[time.Duration]():
		return "a length of time with its unit, such as 30s or 5m"
	case t.Kind() == reflect.Pointer:
		return describe(t.Elem())
	case t.Kind() == reflect.Slice:
		return "a comma-separated list, each entry " + describe(t.Elem())
	case t.Kind() == reflect.Map:
		return "a comma-separated list of pairs as in .env.example, each value " + describe(t.Elem())
	case t.Kind() == reflect.Bool:
		return "true or false"
	case t.PkgPath() != "":
	case zero.CanInt() || zero.CanUint():
		return "a whole number within its range, in digits only"
	case zero.CanFloat():
		return "a number, such as 0.5"
	}
	return "written as in .env.example"
}

// Servers says where the broker and the database are, and who is asking.
type Servers struct {
	RabbitMQURL   string `env:"RABBITMQ_URL"`
	ManagementURL string `env:"RABBITMQ_MANAGEMENT_URL"`
	// PasswordCommand prints the broker's password where RabbitMQURL has none.
	PasswordCommand string `env:"DLQCTL_PASSWORD_COMMAND"`
	DatabaseURL     string `env:"DATABASE_URL"`
	Operator        string `env:"DLQCTL_OPERATOR"`
	Cluster         string `env:"DLQCTL_CLUSTER"`
}
