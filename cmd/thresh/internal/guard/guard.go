// Package guard makes a lack of memory end the command with one line of error.
//
// Large allocations are checked before they are made, but no count is complete,
// and a Go program cannot recover from one that fails. So under a limit on its
// address space the command runs in a child process, whose crash the parent
// reports. In a container the kernel would kill it without a word, so there a
// goroutine ends it first. Either way its temporary files are removed.
package guard

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"github.com/thresh/thresh/internal/atomicfile"
	"github.com/thresh/thresh/internal/memory"
)

// exitFault is the command's status for a job that could not be done.
const exitFault = 1

// Start guards the rest of the program. It does not return in a process that has
// left the work to a child.
func Start() {
	var files temporaries
	atomicfile.BeforeCreate = files.add
	for _, b := range memory.Bounds() {
		if b.Kind == memory.AddressSpace {
			supervise(b, &files)
			break
		}
	}
	// Garbage may otherwise grow as large as all that is live. An eighth is left for
	// what is allocated while it is being collected.
	if limit := memory.Limit(); limit > 4*memory.Small {
		debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), limit-limit/8))
	}
	for _, b := range memory.Bounds() {
		if b.Kind == memory.Container {
			go func() {
				awaitShortage(b.Unfilled)
				files.remove()
				reportShortage(os.Stderr, b)
				os.Exit(exitFault)
			}()
		}
	}
}

func reportShortage(w io.Writer, b memory.Bound) {
	fmt.Fprintf(w, "thresh: out of memory: the job does not fit in %v\n", b)
}

// awaitShortage returns once there is no room even without the garbage.
func awaitShortage(room func() int64) {
	const bytesPerMillisecond = 16 << 20 // more than the kernel hands out to a few cores
	for {
		left := room()
		if left < 0 {
			runtime.GC()
			left = room()
		}
		if left < 0 {
			return
		}
		time.Sleep(time.Duration(min(max(left/bytesPerMillisecond, 2), 200)) * time.Millisecond)
	}
}

// temporaryMark starts a line by which a child names a temporary file.
const temporaryMark = "\x00temporary "

// temporaries are the files that may be left half written.
type temporaries struct {
	mu     sync.Mutex
	names  []string
	parent io.Writer // who is told of each; nil without one
}

func (t *temporaries) add(name string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.names = append(t.names, name)
	if t.parent != nil {
		fmt.Fprintf(t.parent, "%s%q\n", temporaryMark, name)
	}
}

// remove keeps the lock, so that no more are created: the process is about to end.
func (t *temporaries) remove() {
	t.mu.Lock()
	for _, name := range t.names {
		os.Remove(name) // one that was finished has another name by now
	}
}
