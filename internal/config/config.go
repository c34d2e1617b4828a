// Package config reads settings: the environment, then .env, and for each variable its _FILE form.
// It imports only internal/exit and internal/textfile.
package config

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"strings"

	"github.com/caarlos0/env/v11"
	"github.com/joho/godotenv"

	"github.com/dlqctl/dlqctl/internal/exit"
)

// Env is the variables that a command was given.
type Env map[string]string

// Load merges the process's variables over those of a .env file, which need not exist.
func Load(environ []string, dotenvPath string) (Env, error) {
	merged, err := godotenv.Read(dotenvPath)
	if errors.Is(err, fs.ErrNotExist) {
		merged = map[string]string{}
	} else if err != nil {
		return nil, exit.Usagef("cannot read %s", dotenvPath)
	}
	maps.Copy(merged, env.ToMap(environ))
	return merged, nil
}

// Get returns a variable, or the content of the file that NAME_FILE names. Unset is "".
func (e Env) Get(name string) (string, error) {
	if e[name] != "" || e[name+"_FILE"] == "" {
		return e[name], nil
	}
	content, err := os.ReadFile(e[name+"_FILE"])
	if err != nil {
		return "", exit.Usagef("%s_FILE: %w", name, err)
	}
	return strings.TrimSpace(string(content)), nil
}

// Parse fills a struct from its `env` tags.
func Parse[T any](e Env) (T, error) {
	var settings T
	fields, err := env.GetFieldParams(&settings)
	if err != nil {
		return settings, err
	}
	values := map[string]string{}
	for _, field := range fields {
		if values[field.Key], err = e.Get(field.Key); err != nil {
			return settings, err
		}
	}
	if err := env.ParseWithOptions(&settings, env.Options{Environment: values}); err != nil {
		return settings, exit.Usagef("%w", err)
	}
	return settings, nil
}

// Servers says where the broker and the database are, and who is asking.
type Servers struct {
	RabbitMQURL   string `env:"RABBITMQ_URL"`
	ManagementURL string `env:"RABBITMQ_MANAGEMENT_URL"`
	DatabaseURL   string `env:"DATABASE_URL"`
	Operator      string `env:"DLQCTL_OPERATOR"`
	Cluster       string `env:"DLQCTL_CLUSTER"`
}
