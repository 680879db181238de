// Package memory tells whether an allocation can succeed. Go ends a program
// whose allocation fails, so sizes that come from a file are checked first.
package memory

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"runtime"
	"runtime/metrics"
	"slices"
	"sync"
)

// A Kind says who sets a bound, and so what happens to a process that passes it.
type Kind int

const (
	Machine      Kind = iota // its memory and swap
	Container                // a control group: the kernel kills the process
	AddressSpace             // ulimit -v or -d: an allocation fails, and Go prints its stacks
)

// A Bound is a limit on the memory of the process.
type Bound struct {
	Kind  Kind
	Bytes int64

	// outside returns how much of it is taken by anything but Go's heap: the runtime's
	// reservations, a host such as Python, the container's other processes.
	outside func(heap) int64
}

func (b Bound) String() string {
	whose := [...]string{Machine: "the machine's", Container: "the container's", AddressSpace: "the process's limit of"}
	return whose[b.Kind] + " " + Format(float64(b.Bytes))
}

// Bounds returns the bounds that were in force when it was first called.
var Bounds = sync.OnceValue(findBounds)

// Room returns how many more bytes can be held within b. Garbage counts as held.
func (b Bound) Room() int64 {
	h := readHeap()
	return b.Bytes - b.outside(h) - h.used
}

// Unfilled is Room, if only the pages that have been written to count, as they do in a container.
func (b Bound) Unfilled() int64 {
	h := readHeap()
	return b.Bytes - b.outside(h) - min(h.used, filled())
}

// A heap is the sizes of all the memory that Go manages.
type heap struct {
	mapped   int64
	resident int64 // at most: the part of it that was not given back to the system
	used     int64 // the part of that which is not free
}

func readHeap() heap {
	s := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}, {Name: "/memory/classes/heap/free:bytes"}}
	metrics.Read(s)
	total, released, free := int64(s[0].Value.Uint64()), int64(s[1].Value.Uint64()), int64(s[2].Value.Uint64())
	return heap{mapped: total, resident: total - released, used: total - released - free}
}

// Limit returns the most bytes that Go's heap can hold now, those that it holds
// already included. Tests replace it.
var Limit = func() int64 {
	limit, h := int64(math.MaxInt), readHeap()
	for _, b := range Bounds() {
		limit = min(limit, b.Bytes-b.outside(h))
	}
	return max(limit, 0)
}

// Small is a size that is not worth a check. The runtime takes as much unasked,
// for a piece of heap or for a thread.
const Small = 4 << 20

// ErrShortage is the kind of every error of this package.
var ErrShortage = errors.New("would not fit in memory")

// Check returns an error unless the bytes that what needs can be held beside all
// that is held now. The size is a float so that the product that gave it cannot
// have overflowed.
func Check(what string, bytes float64) error {
	if bytes <= Small {
		return nil
	}
	if limit := float64(Limit()); bytes > limit {
		return shortage(what, bytes, min(int64(limit), tightest().Room()))
	}
	if bytes <= float64(tightest().Room()) {
		return nil
	}
	runtime.GC()
	if room := tightest().Room(); bytes > float64(room) {
		return shortage(what, bytes, room)
	}
	return nil
}

// tightest returns the bound with the least room.
func tightest() Bound {
	return slices.MinFunc(Bounds(), func(a, b Bound) int { return cmp.Compare(a.Room(), b.Room()) })
}

func shortage(what string, bytes float64, room int64) error {
	return fmt.Errorf("%s %w: it needs %s, and there is %s left of %v", what, ErrShortage, Format(bytes), Format(float64(max(room, 0))), tightest())
}

// Format gives a number of bytes in a unit that suits it.
func Format(bytes float64) string {
	unit := "bytes"
	for _, next := range []string{"kB", "MB", "GB", "TB", "PB"} {
		if bytes < 999.5 {
			break
		}
		bytes, unit = bytes/1000, next
	}
	return fmt.Sprintf("%.3g %s", bytes, unit)
}

// unknown stands in for the memory of a machine that does not tell.
const unknown = 256 << 30
