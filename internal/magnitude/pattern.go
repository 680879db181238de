package magnitude

import (
	"math/bits"
	"slices"

	"github.com/thresh/thresh/vec"
)

// MaskPattern writes to mask, which may be unit, 1 for the n largest of every m
// consecutive inputs, and 0 for the others. Of equal weights the earlier stay.
// Each input has area weights in a row, one for each place in a kernel, and only
// those at the same place compete. The weights are finite, and the number of
// inputs is a multiple of m.
func MaskPattern[T vec.Float](mask, unit []T, n, m, area int) {
	var room [32]uint64
	keys := slices.Grow(room[:0], m)[:m]
	for start := 0; start < len(unit); start += m * area {
		for first := start; first < start+area; first++ {
			for j := range keys {
				keys[j] = keyOf(unit[first+j*area])
			}
			for j := range keys {
				mask[first+j*area] = T((ahead(keys, j) - n) >> (bits.UintSize - 1) & 1) // 1 if fewer than n
			}
		}
	}
}

// ahead counts the keys that are greater than key j, or equal and earlier. Keys
// are under 2⁶³, so the top bit of a difference is its sign.
func ahead(keys []uint64, j int) int {
	var count uint64
	for _, earlier := range keys[:j] {
		count += (keys[j] - earlier - 1) >> 63
	}
	for _, later := range keys[j+1:] {
		count += (keys[j] - later) >> 63
	}
	return int(count)
}
