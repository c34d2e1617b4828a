// Package contexts keeps the brokers that a user has named, in one private file. The file may hold passwords,
// so no error quotes it. It imports only internal/base and internal/text.
package contexts

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/rogpeppe/go-internal/lockedfile"
	"go.yaml.in/yaml/v3"

	"github.com/dlqctl/dlqctl/internal/base/exit"
	"github.com/dlqctl/dlqctl/internal/text/textfile"
)

const maxFileBytes = 1 << 20

// Context is a broker, and how to treat it.
type Context struct {
	URL             string `yaml:"url"`
	Vhost           string `yaml:"vhost,omitempty"`
	ManagementURL   string `yaml:"management_url,omitempty"`
	DatabaseURL     string `yaml:"database_url,omitempty"`
	PasswordCommand string `yaml:"password_command,omitempty"`
	Production      bool   `yaml:"production,omitempty"`
	ReadOnly        bool   `yaml:"read_only,omitempty"`
	// Settings are DLQCTL_ variables, which beat those of the environment.
	Settings map[string]string `yaml:"settings,omitempty"`
}

// File is all of a user's contexts.
type File struct {
	// Current is the one that was chosen with `context use`.
	Current  string             `yaml:"current,omitempty"`
	Contexts map[string]Context `yaml:"contexts"`
}

// Path is where the file is kept.
func Path() (string, error) {
	folder, err := os.UserConfigDir()
	if err != nil {
		return "", exit.Usagef("there is no folder to keep contexts in: %w", err)
	}
	return filepath.Join(folder, "dlqctl", "contexts.yaml"), nil
}

// Load reads the file, which need not exist.
func Load(path string) (File, error) {
	f := File{Contexts: map[string]Context{}}
	source, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return f, nil
	} else if err != nil {
		return f, exit.Usagef("cannot read the contexts: %w", err)
	}
	defer func() { _ = source.Close() }()
	text, err := io.ReadAll(io.LimitReader(textfile.Decode(source), maxFileBytes+1))
	if err != nil {
		return f, exit.Usagef("cannot read the contexts: %w", err)
	}
	if len(text) > maxFileBytes {
		return f, exit.Usagef("%s is larger than 1 MiB, so it is hardly the right file", path)
	}
	decoder := yaml.NewDecoder(bytes.NewReader(bytes.TrimSuffix(text, []byte{0x1a})))
	decoder.KnownFields(true) // a mistyped read_only must not go unnoticed
	if err := decoder.Decode(&f); err != nil && !errors.Is(err, io.EOF) {
		return f, exit.Usagef("%s%s: it is not UTF-8 YAML with the keys and values of a context; correct it, or delete the file and add the contexts again",
			path, strings.TrimSuffix(", "+regexp.MustCompile(`line \d+`).FindString(err.Error()), ", "))
	}
	if f.Contexts == nil {
		f.Contexts = map[string]Context{}
	}
	for _, name := range f.Names() {
		if err := f.Contexts[name].check(name); err != nil {
			return f, exit.Usagef("%s: %w", path, err)
		}
	}
	return f, nil
}

func (c Context) check(name string) error {
	if !regexp.MustCompile(`^[\pL\pN][\pL\pN._-]{0,62}$`).MatchString(name) { // not repeated: it may be a URL in the wrong place
		return errors.New("a context's name is up to 63 letters, digits, dots, dashes and underscores, such as prod-eu")
	}
	if strings.TrimSpace(c.URL) == "" {
		return fmt.Errorf("context %q has no url", name)
	}
	for variable := range c.Settings {
		if !regexp.MustCompile(`^DLQCTL_[A-Z0-9_]+$`).MatchString(variable) || strings.HasPrefix(variable, "DLQCTL_CONTEXT") {
			return fmt.Errorf("the settings of context %q must be DLQCTL_ variables other than DLQCTL_CONTEXT, such as DLQCTL_ERROR_HEADERS=x-error", name)
		}
	}
	return nil
}

// Names lists the contexts in order.
func (f *File) Names() []string { return slices.Sorted(maps.Keys(f.Contexts)) }

// Find returns a context, or an error that names those that there are.
func (f *File) Find(name string) (Context, error) {
	found, exists := f.Contexts[name]
	if exists {
		return found, nil
	}
	if err := (Context{URL: "-"}).check(name); err != nil {
		return found, exit.Usagef("%w", err)
	}
	if len(f.Contexts) == 0 {
		return found, exit.Usagef("there is no context %q, nor any other; add one with `dlqctl context add NAME URL`", name)
	}
	return found, exit.Usagef("there is no context %q; there are: %s", name, strings.Join(f.Names(), ", "))
}

// Add never replaces a context, whose marks would be lost unnoticed.
func (f *File) Add(name string, c Context) error {
	if err := c.check(name); err != nil {
		return exit.Usagef("%w", err)
	}
	if _, exists := f.Contexts[name]; exists {
		return exit.Usagef("there is a context %q already; run `dlqctl context remove %[1]s` first", name)
	}
	f.Contexts[name] = c
	return nil
}

// Use chooses the context for commands that are given no broker.
func (f *File) Use(name string) error {
	_, err := f.Find(name)
	f.Current = name
	return err
}

// Remove forgets a context.
func (f *File) Remove(name string) error {
	_, err := f.Find(name)
	if delete(f.Contexts, name); f.Current == name {
		f.Current = ""
	}
	return err
}

// Change rewrites the file whole or not at all, for one process at a time.
func Change(path string, change func(*File) error) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return fmt.Errorf("cannot save the contexts: %w", err)
	}
	unlock, err := lockedfile.MutexAt(path + ".lock").Lock()
	if err != nil {
		return fmt.Errorf("cannot save the contexts: %w", err)
	}
	defer unlock()
	f, err := Load(path)
	if err != nil {
		return err
	}
	if err := change(&f); err != nil {
		return err
	}
	if err := f.save(path); err != nil {
		return fmt.Errorf("cannot save the contexts: %w", err)
	}
	return nil
}

func (f *File) save(path string) error {
	text, err := yaml.Marshal(f)
	if err != nil {
		return err
	}
	if linked, err := filepath.EvalSymlinks(path); err == nil {
		path = linked
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".contexts-*") // with mode 0600
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	_, err = draft.Write(text)
	if err = cmp.Or(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}
