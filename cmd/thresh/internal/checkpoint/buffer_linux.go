package checkpoint

import (
	"golang.org/x/sys/unix"

	"github.com/thresh/thresh/internal/kernel"
)

// newBuffer asks for huge pages, since the faults of small ones cost as much as
// pruning several layers. The advice may be refused, which does no harm.
func newBuffer(words int) []float64 {
	buffer := kernel.Aligned[float64](nil, words)
	if words >= 1<<19 {
		_ = unix.Madvise(view[byte](buffer), unix.MADV_HUGEPAGE)
	}
	return buffer
}
