//go:build !linux

package memory

import "math"

func findBounds() []Bound {
	return []Bound{{Machine, int64(installed()), func(heap) int64 { return 0 }}}
}

func filled() int64 { return math.MaxInt64 }
