package memory

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"testing/fstest"
)

const mb = 1 << 20

// systemOf has the given files, and a process of 1500 MB, of which 110 are resident and 10 a file's.
func systemOf(files map[string]string) system {
	pages := mb / os.Getpagesize()
	root := fstest.MapFS{"proc/self/statm": {Data: fmt.Appendf(nil, "%d %d %d 1 0 %d 0\n", 1500*pages, 110*pages, 10*pages, 300*pages)}}
	for name, text := range files {
		root[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return system{root}
}

func TestContainers(t *testing.T) {
	const v2, v1 = "sys/fs/cgroup/", "sys/fs/cgroup/memory/"
	for name, c := range map[string]struct {
		files map[string]string
		swap  int64
		want  []int64
	}{
		"none":            {map[string]string{v2 + "memory.max": "max\n", v1 + "memory.limit_in_bytes": "9223372036854771712\n"}, 0, nil},
		"docker":          {map[string]string{"proc/self/cgroup": "0::/\n", v2 + "memory.max": "500\n"}, 0, []int64{500}},
		"a hidden group":  {map[string]string{"proc/self/cgroup": "4:memory:/docker/1f\n", v1 + "memory.limit_in_bytes": "500\n"}, 0, []int64{500}},
		"groups above":    {map[string]string{"proc/self/cgroup": "0::/a/b/c\n", v2 + "a/memory.max": "400\n", v2 + "a/b/memory.max": "max\n", v2 + "a/b/c/memory.max": "700\n"}, 0, []int64{700, 400}},
		"a batch job":     {map[string]string{"proc/self/cgroup": "5:cpu:/x\n4:blkio,memory:/job/step\n0::/\n", v1 + "job/memory.limit_in_bytes": "600\n"}, 0, []int64{600}},
		"some swap":       {map[string]string{v2 + "memory.max": "500\n", v2 + "memory.swap.max": "20\n"}, 100, []int64{520}},
		"all swap":        {map[string]string{v2 + "memory.max": "500\n", v2 + "memory.swap.max": "max\n"}, 100, []int64{600}},
		"memory and swap": {map[string]string{v1 + "memory.limit_in_bytes": "500\n", v1 + "memory.memsw.limit_in_bytes": "530\n"}, 100, []int64{530}},
	} {
		var got []int64
		for _, b := range systemOf(c.files).containers(1000, c.swap) {
			got = append(got, b.Bytes)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

func TestWhatIsHeldOutsideTheHeap(t *testing.T) {
	s := systemOf(map[string]string{
		"sys/fs/cgroup/memory.max":  fmt.Sprint(1024 * mb),
		"sys/fs/cgroup/memory.stat": fmt.Sprintf("anon %d\nfile %d\nshmem %d\n", 400*mb, 500*mb, 50*mb),
	})
	h := heap{mapped: 200 * mb, resident: 70 * mb, used: 60 * mb}
	for what, c := range map[string][2]int64{
		"a host":          {s.foreign(h), 30},
		"addresses":       {s.addressSpace(0, sizePages).outside(h), 1300 + 72},
		"data":            {s.addressSpace(0, dataPages).outside(h), 100 + 8},
		"other processes": {s.containers(1<<40, 0)[0].outside(h), 350 + 30 + 24},
	} {
		if c[0] != c[1]*mb {
			t.Errorf("%s: %d MB, want %d", what, c[0]/mb, c[1])
		}
	}
}
