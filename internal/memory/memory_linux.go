package memory

import (
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

func installed() uint64 {
	limit := uint64(unknown)
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) == nil {
		limit = (uint64(info.Totalram) + uint64(info.Totalswap)) * uint64(info.Unit)
	}
	var space unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_AS, &space) == nil {
		limit = min(limit, space.Cur)
	}
	files := []string{"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"}
	groups, _ := os.ReadFile("/proc/self/cgroup")
	if _, group, ok := strings.Cut(string(groups), "0::/"); ok {
		group, _, _ = strings.Cut(group, "\n")
		for group = path.Clean("/" + group); group != "/"; group = path.Dir(group) {
			files = append(files, "/sys/fs/cgroup"+group+"/memory.max")
		}
	}
	for _, file := range files {
		text, _ := os.ReadFile(file)
		if n, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64); err == nil {
			limit = min(limit, n)
		}
	}
	return limit
}
