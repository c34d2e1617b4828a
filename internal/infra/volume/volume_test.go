package volume

import (
	"strings"
	"testing"

	"github.com/prometheus/procfs"
)

func TestOnlyAnOrdinaryDiskLasts(t *testing.T) {
	mounts := []*procfs.MountInfo{
		{MountPoint: "/", FSType: "btrfs"}, {MountPoint: "/run", FSType: "tmpfs"}, {MountPoint: "/run/disk", FSType: "ext4"},
		{MountPoint: `/my\040ram`, FSType: "ramfs"}, {MountPoint: "/layers", FSType: "overlay"},
		{MountPoint: "/data", FSType: "tmpfs"}, {MountPoint: "/data", FSType: "xfs"},
		{MountPoint: "/scratch", FSType: "ext4", Root: "/var/lib/kubelet/pods/1/volumes/kubernetes.io~empty-dir/scratch"},
	}
	for _, c := range []struct {
		path      string
		container bool
		says      string
	}{
		{"/home/me/store.db", false, ""}, {"/home/me/store.db", true, "container"}, {"/data/store.db", true, ""},
		{"/run/store.db", false, "in memory"}, {"/run/disk/store.db", false, ""}, {"/running/store.db", false, ""},
		{"/my ram/store.db", false, "in memory"}, {"/layers/store.db", false, "container"}, {"/scratch/store.db", true, "pod"},
		{"/tmp/x/store.db", false, "temporary folder"}, {"/tmpx/store.db", false, ""},
	} {
		got := machine{mounts, []string{"/tmp"}, c.container}.whyTemporary(c.path)
		if !strings.Contains(got, c.says) || (got == "") != (c.says == "") {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}
