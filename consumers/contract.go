package consumers

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/santhosh-tekuri/jsonschema/v6/kind"
)

const maxProblems = 5

// Contract describes the data of one kind of message.
type Contract struct {
	// Name is what an envelope gives as its schema.
	Name string
	// Schema is a JSON Schema, and Example is data that satisfies it.
	Schema, Example string
	// Forms is nil for data that always names its schema and has one form.
	Forms *Forms

	once       sync.Once
	compiled   *jsonschema.Schema
	compileErr error
}

// Forms lets a contract take data as another system sends it.
type Forms struct {
	// Recognise says whether data that names no schema is of this one, and not of its queue's first.
	Recognise func(fields map[string]json.RawMessage) bool
	// Adapt turns the other accepted forms into the one that Schema describes.
	Adapt func(fields map[string]any) map[string]any
}

// ContractOf finds the contract of data that names no schema.
func ContractOf(handler Handler, data []byte) *Contract {
	var fields map[string]json.RawMessage
	for _, contract := range handler.Contracts() {
		if contract.Forms != nil && json.Unmarshal(data, &fields) == nil && contract.Forms.Recognise(fields) {
			return contract
		}
	}
	return handler.Contract()
}

func (c *Contract) compile() {
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(c.Schema))
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	if c.compileErr = errors.Join(err, compiler.AddResource("urn:"+c.Name, document)); c.compileErr == nil {
		c.compiled, c.compileErr = compiler.Compile("urn:" + c.Name)
	}
}

// decode validates a JSON object and fills target from it. Numbers of no declared type keep every digit.
func (c *Contract) decode(data []byte, target any) error {
	if c.once.Do(c.compile); c.compileErr != nil {
		return fmt.Errorf("the schema %s does not compile: %w", c.Name, c.compileErr)
	}
	var fields map[string]any
	if err := unmarshal(data, &fields); err != nil {
		return errors.New("it is not a JSON object")
	}
	if c.Forms != nil {
		fields = c.Forms.Adapt(fields)
	}
	if err := normaliseNames(c.compiled, fields); err != nil {
		return err
	}
	if invalid := (*jsonschema.ValidationError)(nil); errors.As(c.compiled.Validate(fields), &invalid) {
		found := describeViolations(invalid)
		slices.Sort(found) // the same fault must always read the same
		return errors.New(strings.Join(found[:min(len(found), maxProblems)], "; "))
	}
	normalised, err := json.Marshal(fields)
	if err == nil {
		err = unmarshal(normalised, target)
	}
	if mismatch := (*json.UnmarshalTypeError)(nil); errors.As(err, &mismatch) {
		return fmt.Errorf("%s does not fit its type, %s", mismatch.Field, mismatch.Type)
	} else if err != nil {
		return errors.New("a value cannot be read") // the decoder's own words may quote it
	}
	return nil
}

func unmarshal(data []byte, target any) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	return decoder.Decode(target)
}

// normaliseNames renames fields to the schema's spelling at every depth that it describes, so that loanId and loan_id are one field.
// Go's decoder ignores letter case, so a second spelling would otherwise slip past the schema.
func normaliseNames(schema *jsonschema.Schema, value any) error {
	if schema == nil {
		return nil
	}
	if err := normaliseNames(schema.Ref, value); err != nil {
		return err
	}
	switch value := value.(type) {
	case []any:
		for i, item := range value {
			if err := normaliseNames(schema.Items2020, item); err != nil {
				return fmt.Errorf("%d.%w", i, err)
			}
		}
	case map[string]any:
		for _, given := range slices.Sorted(maps.Keys(value)) {
			name := nameInSchema(schema, given)
			if name != given {
				if _, twice := value[name]; twice {
					return fmt.Errorf("%s is given twice, in different spellings", name)
				}
				value[name] = value[given]
				delete(value, given)
			}
			if err := normaliseNames(schema.Properties[name], value[name]); err != nil {
				return fmt.Errorf("%s.%w", name, err)
			}
		}
	}
	return nil
}

func nameInSchema(schema *jsonschema.Schema, given string) string {
	if schema.Properties[given] == nil {
		for name := range schema.Properties {
			if strings.EqualFold(strings.ReplaceAll(given, "_", ""), strings.ReplaceAll(name, "_", "")) {
				return name
			}
		}
	}
	return given
}

// describeViolations writes its own texts, since those of the library quote values.
func describeViolations(invalid *jsonschema.ValidationError) (found []string) {
	for _, cause := range invalid.Causes {
		found = append(found, describeViolations(cause)...)
	}
	if len(found) > 0 {
		return found
	}
	problem := "breaks the schema's rule " + strings.Join(invalid.ErrorKind.KeywordPath(), ".")
	switch k := invalid.ErrorKind.(type) {
	case *kind.Required:
		for _, name := range k.Missing {
			found = append(found, strings.Join(append(slices.Clone(invalid.InstanceLocation), name), ".")+" is missing")
		}
		return found
	case *kind.Type:
		problem = fmt.Sprintf("must be of type %s, not %s", strings.Join(k.Want, " or "), k.Got)
	case *kind.Enum:
		problem = fmt.Sprintf("must be one of %v", k.Want)
	case *kind.Format:
		problem = "is not a valid " + k.Want
	case *kind.Pattern:
		problem = "has characters or a form that the schema does not allow"
	case *kind.MinLength:
		problem = fmt.Sprintf("is too short: the least length is %d", k.Want)
	case *kind.MaxLength:
		problem = fmt.Sprintf("is too long: the greatest length is %d", k.Want)
	case *kind.Minimum:
		problem = "must be at least " + k.Want.RatString()
	case *kind.Maximum:
		problem = "must be at most " + k.Want.RatString()
	}
	return []string{strings.TrimSpace(strings.Join(invalid.InstanceLocation, ".") + " " + problem)}
}
