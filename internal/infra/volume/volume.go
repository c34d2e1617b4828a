// Package volume tells whether a file is kept where it will soon be thrown away. It imports nothing of the project.
package volume

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/prometheus/procfs"
)

// WhyTemporary says where a file is, in words that follow "it is", if that is no place for the only copy of anything.
// It is empty for an ordinary disk, and for an empty path.
func WhyTemporary(path string) string {
	if path == "" {
		return ""
	}
	m := machine{temporary: []string{resolved(os.TempDir()), resolved("/tmp"), resolved("/var/tmp")}}
	m.mounts, _ = procfs.GetMounts() // only Linux has them
	m.container = os.Getenv("KUBERNETES_SERVICE_HOST") != "" || slices.ContainsFunc([]string{"/.dockerenv", "/run/.containerenv"}, func(mark string) bool {
		_, err := os.Stat(mark)
		return err == nil
	})
	return m.whyTemporary(resolved(path))
}

func resolved(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if linked, err := filepath.EvalSymlinks(path); err == nil {
		return linked
	}
	return path
}

type machine struct {
	mounts    []*procfs.MountInfo
	temporary []string
	container bool
}

func (m machine) whyTemporary(path string) string {
	var on procfs.MountInfo
	for _, mount := range m.mounts { // a later one hides an earlier one
		if within(path, strings.ReplaceAll(mount.MountPoint, `\040`, " ")) && len(mount.MountPoint) >= len(on.MountPoint) {
			on = *mount
		}
	}
	switch {
	case on.FSType == "tmpfs" || on.FSType == "ramfs":
		return "on a temporary file system in memory, which a restart empties"
	case strings.Contains(on.Root, "kubernetes.io~empty-dir"):
		return "on a temporary volume, which goes with its pod"
	case slices.ContainsFunc(m.temporary, func(folder string) bool { return within(path, folder) }):
		return "in a temporary folder, which the system may empty"
	case slices.Contains([]string{"overlay", "aufs", "fuse.fuse-overlayfs"}, on.FSType) || (m.container && on.MountPoint == "/"):
		return "on a container's own file system, which goes with the container"
	}
	return ""
}

func within(path, folder string) bool {
	relative, err := filepath.Rel(folder, path)
	return err == nil && filepath.IsLocal(relative)
}
