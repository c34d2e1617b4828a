// Command api writes down the exported Go API of the module in a folder, or checks that it still has all of such a list.
//
//	api write FOLDER >FILE
//	api check FOLDER <FILE
package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 2 || args[0] != "write" && args[0] != "check" {
		return errors.New("usage: api write FOLDER >FILE, or api check FOLDER <FILE")
	}
	m, err := load(args[1])
	if err != nil {
		return err
	}
	if args[0] == "write" {
		_, err := fmt.Print(m.list())
		return err
	}
	released, err := io.ReadAll(os.Stdin)
	if err != nil {
		return err
	}
	breaks, err := m.check(string(released))
	if err != nil {
		return err
	}
	if len(breaks) > 0 {
		return fmt.Errorf("%s\nThis breaks programs written against the release. Put it back, or leave an alias or a forwarding function", strings.Join(breaks, "\n"))
	}
	fmt.Println("The released API is whole.")
	return nil
}

// module has the packages that another module can import, by their paths inside it.
type module struct {
	path     string
	packages map[string]*types.Package
}

// load reads the compiler's export data, so after a build it compiles nothing.
func load(folder string) (module, error) {
	list := exec.Command("go", "list", "-export", "-json=ImportPath,Name,Export,GoFiles,Module", "./...")
	list.Dir, list.Stderr = folder, os.Stderr
	listed, err := list.Output()
	if err != nil {
		return module{}, fmt.Errorf("go list in %s: %w", folder, err)
	}
	m := module{packages: map[string]*types.Package{}}
	exports := map[string]string{}
	imports := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for decoder := json.NewDecoder(bytes.NewReader(listed)); decoder.More(); {
		var p struct {
			ImportPath, Name, Export string
			GoFiles                  []string
			Module                   struct{ Path string }
		}
		if err := decoder.Decode(&p); err != nil {
			return m, err
		}
		if p.Name == "main" || len(p.GoFiles) == 0 || isInternal(p.ImportPath) {
			continue
		}
		m.path, exports[p.ImportPath] = p.Module.Path, p.Export
		if m.packages[m.shorten(p.ImportPath)], err = imports.Import(p.ImportPath); err != nil {
			return m, err
		}
	}
	return m, nil
}

func (m module) shorten(path string) string { return strings.TrimPrefix(path, m.path+"/") }

func (m module) nameOf(object types.Object) string {
	return m.shorten(object.Pkg().Path()) + "." + object.Name()
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }
