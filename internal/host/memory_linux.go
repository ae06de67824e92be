package host

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

func availableMemory() int64 { return linuxMemory(os.DirFS("/")) }

// linuxMemory returns the least of the memory available and the limits of the process's control
// groups, or 0 when root, the top of the file system, tells of none.
func linuxMemory(root fs.FS) (least int64) {
	take := func(text string, unit int64) {
		if n, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64); err == nil && n > 0 && (least == 0 || n*unit < least) {
			least = n * unit
		}
	}
	read := func(name string) string {
		data, _ := fs.ReadFile(root, name) // a missing file sets no limit
		return string(data)
	}
	for line := range strings.Lines(read("proc/meminfo")) {
		if fields := strings.Fields(line); len(fields) > 1 && fields[0] == "MemAvailable:" {
			take(fields[1], 1024)
		}
	}
	for line := range strings.Lines(read("proc/self/cgroup")) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 {
			continue
		}
		mount, files := "sys/fs/cgroup", []string{"memory.max", "memory.high"}
		if slices.Contains(strings.Split(fields[1], ","), "memory") {
			mount, files = "sys/fs/cgroup/memory", []string{"memory.limit_in_bytes"}
		} else if fields[1] != "" {
			continue
		}
		// Slurm and systemd set the limit on a group above the process's own.
		for group := path.Clean("/" + fields[2]); ; group = path.Dir(group) {
			for _, file := range files {
				take(read(path.Join(mount, group, file)), 1)
			}
			if group == "/" {
				break
			}
		}
	}
	return least
}
