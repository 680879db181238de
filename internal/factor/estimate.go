package factor

import (
	"math"

	"github.com/thresh/thresh/vec"
)

// ErrorOfEstimate returns ‖data − estimate‖/‖data − mean‖. mean may be nil.
func ErrorOfEstimate[T vec.Float](data, estimate vec.Matrix[T], mean []T) float64 {
	var missed, total float64
	for i := range data.Rows {
		for j, v := range data.Row(i) {
			missed = math.Hypot(missed, float64(v)-float64(estimate.Row(i)[j]))
			if mean != nil {
				v -= mean[j]
			}
			total = math.Hypot(total, float64(v))
		}
	}
	if total == 0 {
		return 0
	}
	return missed / total
}
