package decode

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"mime"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bufbuild/protocompile"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
	"github.com/dlqctl/dlqctl/internal/text/output"
	"github.com/dlqctl/dlqctl/internal/text/textfile"
)

const maxSchemaBytes = 64 << 20

// schemas are the protobuf messages that the user has named.
type schemas struct {
	// byName has each message under its full name, and under its short one. It holds nil for a short name that two share.
	byName map[string]protoreflect.MessageDescriptor
	files  protoregistry.Files
	types  *dynamicpb.Types
}

// loadSchemas returns nil for no paths. It writes what it has read to version.
func loadSchemas(ctx context.Context, paths []string, version io.Writer) (*schemas, error) {
	sources := schemaSources{}
	for _, path := range paths {
		if path = strings.TrimSpace(path); path == "" {
			continue
		}
		if err := sources.add(path); err != nil {
			return nil, fmt.Errorf("DLQCTL_PROTO: %w", err)
		}
	}
	if len(sources) == 0 {
		return nil, nil
	}
	compiler := protocompile.Compiler{Resolver: protocompile.WithStandardImports(sources)}
	files, err := compiler.Compile(ctx, slices.Sorted(maps.Keys(sources))...)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("DLQCTL_PROTO: %w; name the folder that imports start from, or make the descriptor set with --include_imports", err)
	} else if err != nil {
		return nil, fmt.Errorf("DLQCTL_PROTO: %w", err)
	}
	s := &schemas{byName: map[string]protoreflect.MessageDescriptor{}}
	for _, file := range files {
		s.register(file)
		s.name(file.Messages())
		encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(protodesc.ToFileDescriptorProto(file)) // it was just compiled
		_, _ = version.Write(encoded)
	}
	if len(s.byName) == 0 {
		return nil, errors.New("DLQCTL_PROTO: its files define no message; are they empty?")
	}
	s.types = dynamicpb.NewTypes(&s.files)
	return s, nil
}

// register makes a file's types known to Any fields.
func (s *schemas) register(file protoreflect.FileDescriptor) {
	if _, err := s.files.FindFileByPath(file.Path()); err == nil || s.files.RegisterFile(file) != nil {
		return
	}
	for i := range file.Imports().Len() {
		s.register(file.Imports().Get(i).FileDescriptor)
	}
}

func (s *schemas) name(messages protoreflect.MessageDescriptors) {
	for i := range messages.Len() {
		message := messages.Get(i)
		if message.IsMapEntry() {
			continue
		}
		short := string(message.Name())
		if other, taken := s.byName[short]; !taken {
			s.byName[short] = message
		} else if other != nil && string(other.FullName()) != short {
			s.byName[short] = nil
		}
		s.byName[string(message.FullName())] = message
		s.name(message.Messages())
	}
}

// formatsFor gives the type that a message names, if it names one: by full name, type URL, or the name of a generated class.
func (s *schemas) formatsFor(m broker.Message) []format {
	_, parameters, _ := mime.ParseMediaType(m.ContentType)
	names := []string{m.Type, parameters["proto"], parameters["messagetype"], parameters["type"]}
	aboutType := len(names)
	for _, header := range slices.Sorted(maps.Keys(m.Headers)) {
		lower := strings.ToLower(header)
		if strings.Contains(lower, "error") || strings.Contains(lower, "exception") || strings.Contains(lower, "fault") || strings.Contains(lower, "death") {
			continue
		}
		if strings.Contains(lower, "type") || strings.Contains(lower, "proto") || strings.Contains(lower, "schema") {
			names, aboutType = slices.Insert(names, aboutType, m.Header(header)), aboutType+1
		} else if strings.Contains(m.Header(header), ".") {
			names = append(names, m.Header(header))
		}
	}
	for _, separators := range []string{"/", "/.$+:"} {
		for _, name := range names {
			if message := s.byName[strings.TrimPrefix(name[strings.LastIndexAny(name, separators)+1:], ".")]; message != nil {
				return []format{{name: "protobuf " + string(message.FullName()), read: protoCodec{message, s.types}.read}}
			}
		}
		names = names[:aboutType] // any other header must give the full name
	}
	return nil
}

// schemaSources finds files by the names that they are imported with.
type schemaSources map[string]func() protocompile.SearchResult

func (s schemaSources) FindFileByPath(name string) (protocompile.SearchResult, error) {
	if source := s[name]; source != nil {
		return source(), nil
	}
	return protocompile.SearchResult{}, fmt.Errorf("the import %s: %w", name, fs.ErrNotExist)
}

func (s schemaSources) add(path string) error {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return s.addFolder(path)
	case isProtoFile(path):
		return s.addText(filepath.Base(path), path)
	}
	encoded, err := readSchema(path)
	if err != nil {
		return err
	}
	var set descriptorpb.FileDescriptorSet
	if proto.Unmarshal(encoded, &set) != nil || len(set.File) == 0 {
		return fmt.Errorf("%s is not a descriptor set; make one with `protoc --include_imports -o FILE`, or name a folder of .proto files", path)
	}
	for _, file := range set.File {
		s[file.GetName()] = func() protocompile.SearchResult { return protocompile.SearchResult{Proto: file} }
	}
	return nil
}

func isProtoFile(name string) bool { return strings.EqualFold(filepath.Ext(name), ".proto") }

func (s schemaSources) addFolder(folder string) error {
	found := false
	err := fs.WalkDir(os.DirFS(folder), ".", func(name string, entry fs.DirEntry, err error) error {
		switch hidden := err == nil && name != "." && strings.HasPrefix(entry.Name(), "."); {
		case hidden && entry.IsDir():
			return fs.SkipDir
		case err != nil || hidden || entry.IsDir() || !isProtoFile(name):
			return err
		}
		found = true
		return s.addText(name, filepath.Join(folder, name))
	})
	if err == nil && !found {
		return fmt.Errorf("%s has no .proto file", folder)
	}
	return err
}

func (s schemaSources) addText(name, path string) error {
	saved, err := readSchema(path)
	if err != nil {
		return err
	}
	text, err := io.ReadAll(textfile.Decode(bytes.NewReader(saved)))
	s[name] = func() protocompile.SearchResult { return protocompile.SearchResult{Source: bytes.NewReader(text)} }
	return err
}

func readSchema(path string) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > maxSchemaBytes) {
		return nil, fmt.Errorf("%s is not a file of at most %s", path, output.Bytes(maxSchemaBytes))
	}
	return os.ReadFile(path)
}
