package decode

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/dlqctl/dlqctl/internal/infra/broker"
)

func file(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestSchemasComeFromSetsFoldersAndFiles(t *testing.T) {
	set, _ := proto.Marshal(&descriptorpb.FileDescriptorSet{File: []*descriptorpb.FileDescriptorProto{
		protodesc.ToFileDescriptorProto(withSchemas(t).schemas.byName["Order"].ParentFile()),
	}})
	source, _ := os.ReadFile("testdata/proto/shop/order.proto")
	for _, path := range []string{file(t, "shop.binpb", string(set)), file(t, "O.PROTO", "\uFEFF"+strings.ReplaceAll(string(source), "\n", "\r\n"))} {
		d, err := New(t.Context(), Settings{Proto: []string{path, ""}})
		m := broker.Message{Body: []byte(order), Headers: amqp.Table{"a-type": "shop.v1.Unknown", "message": "type.googleapis.com/shop.v1.Order"}}
		if got := d.Decode(t.Context(), m, MaxBytes); err != nil || string(got.Content) != orderJSON || d.Version() == "" {
			t.Errorf("%s gives %s: %v", path, got.Content, err)
		}
	}
}

func TestAWrongSettingIsRefused(t *testing.T) {
	for says, settings := range map[string]Settings{
		"no such file": {Proto: []string{"missing"}}, "no .proto file": {Proto: []string{t.TempDir()}},
		"not a descriptor set":    {Proto: []string{file(t, "a.pb", "text")}},
		"define no message":       {Proto: []string{file(t, "a.proto", "")}},
		"a.proto:1:9":             {Proto: []string{file(t, "a.proto", "message {")}},
		"that imports start from": {Proto: []string{file(t, "a.proto", `import "b.proto";`)}},
		"DLQCTL_DECODE_COMMAND":   {Command: "./missing --flag"},
	} {
		if _, err := New(t.Context(), settings); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%v gives %v", settings, err)
		}
	}
}

func TestTheCommandReadsWhatIsNotJSON(t *testing.T) {
	const hostile = "$(echo a); `echo b`"
	for _, c := range []struct{ line, body, label, content, note string }{
		{"tr a-z A-Z | tr -d ' '", hostile, "", "$(ECHOA);`ECHOB`", ""}, {"printf '[1]'", order, "", "[1]", ""},
		{"false", gzipped, "", small, ""}, {"printf '[1]'", small, "application/jose+json", "[1]", ""},
		{"echo no key for a@b.io >&2; exit 3", "x", "", "x", "exit status 3): no key for •••"}, {"true", "x", "", "x", "printed nothing"},
		{"yes", "x", "", "x", "more than 1.0 MiB"}, {`printf '\001'`, "x", "", "x", "neither JSON nor text"},
	} {
		d, err := New(t.Context(), Settings{Command: c.line})
		b := d.Decode(t.Context(), message(c.body, c.label), 1<<20)
		if notes := strings.Join(b.Notes, ""); err != nil || string(b.Content) != c.content || !strings.Contains(notes, c.note) || (c.note == "") != (notes == "") {
			t.Errorf("%s gives %q and %q: %v", c.line, b.Content, notes, err)
		}
		if byCommand := c.note == "" && c.line != "false"; byCommand != (b.Editable() != nil) {
			t.Errorf("%s: an edit gives %v", c.line, b.Editable())
		}
	}
}

func TestACommandThatHangsIsEndedAndThenLeftOut(t *testing.T) {
	d, _ := New(t.Context(), Settings{Command: "sleep 600 | cat"})
	d.command.timeout = 20 * time.Millisecond
	for _, says := range []string{"took over", "took over", "took over", "was not run"} {
		if notes := d.Decode(t.Context(), message("x", ""), MaxBytes).Notes; len(notes) != 1 || !strings.HasPrefix(notes[0], "the decode command "+says) {
			t.Errorf("got %q, want %q", notes, says)
		}
	}
}
