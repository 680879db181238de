//go:build !linux

package memory

func findBounds() []Bound {
	return []Bound{{Machine, int64(installed()), func(heap) int64 { return 0 }}}
}
