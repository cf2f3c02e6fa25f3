// Package machine tells how much memory this process may use, and fits Go's runtime to the machine.
package machine

import (
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
)

// assumedMemory stands in where the system does not tell.
const assumedMemory = 4 << 30

// DefaultBudget returns 75% of the memory that the machine or its cgroup allows.
func DefaultBudget() int64 {
	return min(physicalMemory(), cgroupLimit(os.DirFS("/"))) / 4 * 3
}

const unlimited = 1<<63 - 1

// cgroupLimit returns the lowest limit of the process's cgroup and its
// ancestors, in either version of the hierarchy.
func cgroupLimit(root fs.FS) int64 {
	groups, err := fs.ReadFile(root, "proc/self/cgroup")
	if err != nil {
		return unlimited
	}
	limit := int64(unlimited)
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		switch {
		case len(fields) < 3:
		case fields[1] == "":
			limit = min(limit, lowestLimit(root, "sys/fs/cgroup", fields[2], "memory.max"))
		case strings.Contains(fields[1], "memory"):
			limit = min(limit, lowestLimit(root, "sys/fs/cgroup/memory", fields[2], "memory.limit_in_bytes"))
		}
	}
	return limit
}

func lowestLimit(root fs.FS, mount, group, file string) int64 {
	limit := int64(unlimited)
	for group = path.Join("/", group); ; group = path.Dir(group) {
		// A missing file, or the word "max", sets no limit.
		text, _ := fs.ReadFile(root, path.Join(mount, group, file))
		if n, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && n > 0 {
			limit = min(limit, n)
		}
		if group == "/" {
			return limit
		}
	}
}
