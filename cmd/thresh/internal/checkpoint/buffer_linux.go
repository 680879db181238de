package checkpoint

import "golang.org/x/sys/unix"

// newBuffer asks for huge pages, since the faults of small ones cost as much as
// pruning several layers. The advice may be refused, which does no harm.
func newBuffer(words int) []float64 {
	buffer := make([]float64, words)
	if words >= 1<<19 {
		_ = unix.Madvise(view[byte](buffer), unix.MADV_HUGEPAGE)
	}
	return buffer
}
