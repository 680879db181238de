package memory

import (
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"unsafe"
)

// Work whose needs show only on the way counts each allocation as it comes. One that would
// fail ends the work by a panic, which Catch turns back into an error.

// margin is kept free for what is not counted: small objects, stacks, the buffers of products.
const margin = 4 * Small

var (
	unchecked atomic.Int64 // the bytes counted since the last check
	checking  sync.Mutex   // so that two goroutines do not take the same room
)

type stop struct{ error }

// Counted returns what allocate returns, if so many bytes can be held. Small amounts are
// checked whenever they add up to Small.
func Counted[V any](what string, bytes float64, allocate func() V) V {
	if unchecked.Add(int64(min(bytes, 2*Small))) <= Small {
		return allocate()
	}
	checking.Lock()
	defer checking.Unlock()
	unchecked.Store(0)
	if room := Available(int64(min(bytes, 1<<62))); float64(room) < math.Floor(bytes) {
		panic(stop{shortage(what, max(bytes, Small), room)})
	}
	return allocate()
}

// Make is make, counted.
func Make[E any](what string, n int) []E {
	return Counted(what, float64(n)*float64(unsafe.Sizeof(*new(E))), func() []E { return make([]E, n) })
}

// Catch, when deferred, sets the error if Counted has ended the work.
func Catch(err *error) {
	switch cause := recover().(type) {
	case nil:
	case stop:
		*err = cause.error
	default:
		panic(cause)
	}
}

// Available returns how many of the wanted bytes can be held in one piece.
func Available(wanted int64) int64 {
	if largestPiece() < wanted {
		runtime.GC()
	}
	return max(0, min(wanted, largestPiece()))
}

func largestPiece() int64 {
	h := readHeap()
	room := Limit() - h.used
	for _, b := range Bounds() {
		if b.Kind == AddressSpace {
			// What the heap has mapped and does not use lies in gaps of unknown sizes.
			room = min(room, max(b.Bytes-b.outside(h)-h.mapped, (h.mapped-h.used)/4))
		}
	}
	return room - margin
}
