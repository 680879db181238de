// Package memory tells whether an allocation can succeed. Go ends a program
// whose allocation fails, so sizes that come from a file are checked first.
package memory

import (
	"fmt"
	"math"
	"sync"
)

// Limit returns the most bytes that the process can hold: the least of the
// machine's memory, its container's, and the address space. Tests replace it.
var Limit = sync.OnceValue(func() int64 { return int64(min(installed(), math.MaxInt)) })

// Check returns an error if what, which needs the given bytes, cannot be held.
// The size is a float so that the product that gave it cannot have overflowed.
func Check(what string, bytes float64) error {
	if limit := float64(Limit()); bytes > limit {
		return fmt.Errorf("%s would not fit in memory: it needs %s, and there is %s", what, Format(bytes), Format(limit))
	}
	return nil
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
