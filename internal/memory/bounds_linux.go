package memory

import (
	"io/fs"
	"math"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

func findBounds() []Bound {
	ram, swap := int64(unknown), int64(0)
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) == nil {
		ram, swap = int64(info.Totalram)*int64(info.Unit), int64(info.Totalswap)*int64(info.Unit)
	}
	sys := system{os.DirFS("/")}
	bounds := append([]Bound{{Machine, ram + swap, sys.foreign}}, sys.containers(ram, swap)...)
	for _, r := range [][2]int{{unix.RLIMIT_AS, sizePages}, {unix.RLIMIT_DATA, dataPages}} {
		var limit unix.Rlimit
		if unix.Getrlimit(r[0], &limit) == nil && limit.Cur < math.MaxInt64 {
			bounds = append(bounds, sys.addressSpace(int64(limit.Cur), r[1]))
		}
	}
	return bounds
}

// A system is the root of the files in which Linux tells of memory.
type system struct{ fs.FS }

// words returns those of a file, or none if it cannot be read.
func (s system) words(name string) []string {
	text, _ := fs.ReadFile(s, name)
	return strings.Fields(string(text))
}

// number returns word k, or otherwise if that is no number, as "max" is not.
func number(words []string, k int, otherwise int64) int64 {
	if k >= len(words) {
		return otherwise
	}
	n, err := strconv.ParseInt(words[k], 10, 64)
	if err != nil {
		return otherwise
	}
	return n
}

// The fields of /proc/self/statm.
const sizePages, residentPages, filePages, dataPages = 0, 1, 2, 5

func (s system) own(field int) int64 {
	return number(s.words("proc/self/statm"), field, 0) * int64(os.Getpagesize())
}

// anonymous returns the process's resident memory that no file backs.
func (s system) anonymous() int64 { return s.own(residentPages) - s.own(filePages) }

// foreign returns the memory that the process holds outside Go, as a host does.
func (s system) foreign(h heap) int64 { return max(s.anonymous()-h.resident, 0) }

// addressSpace returns the bound on a field of statm.
func (s system) addressSpace(limit int64, field int) Bound {
	// Go reserves addresses in whole arenas, and maps them in pieces of Small.
	slack := int64(2 * Small)
	if field == sizePages {
		const arena = 64 << 20
		slack += arena
	}
	return Bound{AddressSpace, limit, func(h heap) int64 {
		// The rest of the present arena counts as taken: a large object will not fit in it.
		return max(s.own(field)-h.mapped, 0) + slack
	}}
}

// A hierarchy is where a version of control groups keeps what.
type hierarchy struct {
	controller, root string
	limit, swapLimit string
	swapHasMemory    bool     // whether the limit on swap is one on both together
	held             []string // the counts in memory.stat that cannot be evicted to a file
}

var hierarchies = []hierarchy{
	{"", "sys/fs/cgroup", "memory.max", "memory.swap.max", false, []string{"anon", "shmem"}},
	{"memory", "sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.memsw.limit_in_bytes", true, []string{"total_rss", "total_shmem"}},
}

// containers returns the limits of the process's control group and of those above it.
func (s system) containers(ram, swap int64) (bounds []Bound) {
	for _, h := range hierarchies {
		for group := s.group(h.controller); ; group = path.Dir(group) {
			folder := path.Join(h.root, group)
			if limit := number(s.words(folder+"/"+h.limit), 0, ram); limit < ram {
				swapLimit := number(s.words(folder+"/"+h.swapLimit), 0, math.MaxInt64)
				if h.swapHasMemory {
					swapLimit = max(swapLimit-limit, 0)
				}
				bounds = append(bounds, s.container(limit+min(swap, swapLimit), folder+"/memory.stat", h.held))
			}
			if group == "/" {
				break
			}
		}
	}
	return bounds
}

// group returns the path of the process's group under a controller.
func (s system) group(controller string) string {
	text, _ := fs.ReadFile(s, "proc/self/cgroup")
	for line := range strings.Lines(string(text)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) == 3 && slices.Contains(strings.Split(fields[1], ","), controller) {
			return path.Clean("/" + fields[2])
		}
	}
	return "/"
}

func (s system) container(limit int64, statFile string, counts []string) Bound {
	// The group also pays for the program's code, and for its page tables, which take
	// 1/512 of what they map. The rest of the margin is for files on their way to disk.
	margin := 4*Small + limit/128
	return Bound{Container, limit, func(h heap) int64 {
		stat, held := s.words(statFile), int64(0)
		for _, name := range counts {
			if k := slices.Index(stat, name); k >= 0 {
				held += number(stat, k+1, 0)
			}
		}
		return max(held-s.anonymous(), 0) + s.foreign(h) + margin
	}}
}

func filled() int64 { return system{os.DirFS("/")}.anonymous() }
