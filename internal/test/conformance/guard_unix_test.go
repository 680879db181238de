//go:build unix

package conformance

import (
	"sync"

	"golang.org/x/sys/unix"
)

// fenced returns stretches of memory that have an unmapped page on both sides.
var fenced = sync.OnceValue(func() (stretches [][]byte) {
	const guard = 1 << 16 // a multiple of every page size
	for range maxBuffers {
		all, err := unix.Mmap(-1, 0, fencedBytes+2*guard, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE)
		if err != nil {
			panic(err)
		}
		inside := all[guard : guard+fencedBytes]
		if err := unix.Mprotect(inside, unix.PROT_READ|unix.PROT_WRITE); err != nil {
			panic(err)
		}
		stretches = append(stretches, inside)
	}
	return stretches
})
