// Command helm lints a chart and renders it, as `helm lint --strict` and `helm template` do, with Helm's own packages.
// The whole of Helm takes much longer to build, and the rest of it needs a cluster.
package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path"
	"slices"
	"strings"

	"helm.sh/helm/v4/pkg/chart/common"
	"helm.sh/helm/v4/pkg/chart/common/util"
	"helm.sh/helm/v4/pkg/chart/v2/lint"
	"helm.sh/helm/v4/pkg/chart/v2/lint/support"
	"helm.sh/helm/v4/pkg/chart/v2/loader"
	"helm.sh/helm/v4/pkg/engine"
)

const release, namespace = "test", "default"

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: helm CHART VALUES-FILE")
		os.Exit(2)
	}
	if err := run(os.Args[1], os.Args[2]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(folder, valuesFile string) error {
	given, err := common.ReadValuesFile(valuesFile)
	if err != nil {
		return err
	}
	var findings []error
	for _, message := range lint.RunAll(folder, given, namespace).Messages {
		if message.Severity >= support.WarningSev {
			findings = append(findings, message)
		}
	}
	if len(findings) > 0 {
		return errors.Join(findings...)
	}

	chart, err := loader.Load(folder)
	if err != nil {
		return err
	}
	install := common.ReleaseOptions{Name: release, Namespace: namespace, Revision: 1, IsInstall: true}
	values, err := util.ToRenderValues(chart, given, install, common.DefaultCapabilities)
	if err != nil {
		return err
	}
	files, err := engine.Render(chart, values)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if path.Ext(name) == ".yaml" && strings.TrimSpace(files[name]) != "" {
			fmt.Printf("---\n# Source: %s\n%s\n", name, files[name])
		}
	}
	return err
}
