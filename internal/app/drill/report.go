package drill

import (
	"encoding/xml"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/dlqctl/dlqctl/internal/base/exit"
)

// Reporter returns what writes results in the format that a file's name asks for.
func Reporter(path string) (func(io.Writer, []Result) error, error) {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".md":
		return writeMarkdown, nil
	case ".xml":
		return writeJUnit, nil
	default:
		return nil, exit.Usagef("--report takes a file that ends in .md for Markdown, or .xml for JUnit")
	}
}

// Verdict is a word for people.
func Verdict(passed bool) string {
	if passed {
		return "passed"
	}
	return "FAILED"
}

// Summary is a result's last line.
func (r Result) Summary() string {
	summary := fmt.Sprintf("%s %s in %.1f s, with seed %d", r.Scenario, Verdict(r.Passed), r.Seconds, r.Seed)
	if r.RecoverySeconds != nil {
		summary += fmt.Sprintf("; all work was done %.1f s after the last fault", *r.RecoverySeconds)
	}
	return summary + "."
}

func writeMarkdown(w io.Writer, results []Result) error {
	var page strings.Builder
	page.WriteString("# Drill report\n")
	for _, r := range results {
		fmt.Fprintf(&page, "\n## %s\n\n%s\n\n| Check | Expected | Observed | Result |\n|---|--:|--:|---|\n", r.Scenario, r.Hypothesis)
		for _, c := range r.Checks {
			fmt.Fprintf(&page, "| %s | %s | %s | %s |\n", c.Name, c.Expected, c.Observed, Verdict(c.Passed))
		}
		fmt.Fprintf(&page, "\n%s\n", r.Summary())
	}
	_, err := io.WriteString(w, page.String())
	return err
}

func writeJUnit(w io.Writer, results []Result) error {
	type failure struct {
		Message string `xml:"message,attr"`
	}
	type testCase struct {
		Name    string   `xml:"name,attr"`
		Class   string   `xml:"classname,attr"`
		Failure *failure `xml:"failure"`
		Output  string   `xml:"system-out"`
	}
	type suite struct {
		Name     string     `xml:"name,attr"`
		Tests    int        `xml:"tests,attr"`
		Failures int        `xml:"failures,attr"`
		Time     float64    `xml:"time,attr"`
		Cases    []testCase `xml:"testcase"`
		Output   string     `xml:"system-out"`
	}
	var file struct {
		XMLName xml.Name `xml:"testsuites"`
		Suites  []suite  `xml:"testsuite"`
	}
	for _, r := range results {
		s := suite{Name: r.Scenario, Tests: len(r.Checks), Time: r.Seconds, Output: r.Hypothesis + "\n" + r.Summary()}
		for _, c := range r.Checks {
			one := testCase{Name: c.Name, Class: "drill." + r.Scenario, Output: "expected " + c.Expected + ", observed " + c.Observed}
			if !c.Passed {
				one.Failure, s.Failures = &failure{one.Output}, s.Failures+1
			}
			s.Cases = append(s.Cases, one)
		}
		file.Suites = append(file.Suites, s)
	}
	encoded, err := xml.MarshalIndent(file, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, encoded)
	}
	return err
}
