// Package editor hands text to the user's editor in a private temporary file. It imports only internal/base/exit.
package editor

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"

	"github.com/dlqctl/dlqctl/internal/base/exit"
)

// Draft is a temporary file that is being edited. It holds personal data: always Remove it.
type Draft struct {
	path     string
	original []byte
	indented bool // the original is JSON on one line, which nobody can edit well
}

// New writes content to a file that only the user can read. Format, such as "json", becomes its extension.
func New(content []byte, format string) (*Draft, error) {
	if format != "json" && format != "xml" {
		format = "txt"
	}
	file, err := os.CreateTemp("", "dlqctl-*."+format)
	if err != nil {
		return nil, fmt.Errorf("create a file for the editor: %w", err)
	}
	draft := &Draft{path: file.Name(), original: content}
	var compact, indented bytes.Buffer
	if json.Compact(&compact, content) == nil && bytes.Equal(compact.Bytes(), content) && json.Indent(&indented, content, "", "  ") == nil {
		draft.indented, content = true, append(indented.Bytes(), '\n')
	}
	_, err = file.Write(content)
	if err = cmp.Or(err, file.Close()); err != nil {
		draft.Remove()
		return nil, fmt.Errorf("write the file for the editor: %w", err)
	}
	return draft, nil
}

// Command returns $VISUAL or $EDITOR on the draft, for the caller to run on the terminal.
func (d *Draft) Command() (*exec.Cmd, error) {
	program := strings.TrimSpace(cmp.Or(os.Getenv("VISUAL"), os.Getenv("EDITOR")))
	if program == "" {
		if _, err := exec.LookPath("vi"); err != nil {
			return nil, exit.Usagef("no editor: set EDITOR, for example to nano")
		}
		program = "vi"
	}
	if runtime.GOOS == "windows" {
		words := strings.Fields(program)
		return exec.Command(words[0], append(words[1:], d.path)...), nil
	}
	// The variable may hold arguments, as in "code --wait". The path stays a separate word.
	return exec.Command("sh", "-c", program+` "$1"`, "sh", d.path), nil
}

// Read returns what was saved, less our indenting and the byte-order mark and final line break that editors add unasked.
func (d *Draft) Read() ([]byte, error) {
	saved, err := os.ReadFile(d.path)
	if err != nil {
		return nil, fmt.Errorf("read the edited file: %w", err)
	}
	if mark := []byte("\uFEFF"); !bytes.HasPrefix(d.original, mark) {
		saved = bytes.TrimPrefix(saved, mark)
	}
	if compact := new(bytes.Buffer); d.indented && json.Compact(compact, saved) == nil {
		return compact.Bytes(), nil
	}
	if !bytes.HasSuffix(d.original, []byte("\n")) {
		if line, cut := bytes.CutSuffix(saved, []byte("\n")); cut {
			saved = bytes.TrimSuffix(line, []byte("\r"))
		}
	}
	return saved, nil
}

// Remove deletes the file.
func (d *Draft) Remove() { _ = os.Remove(d.path) }
