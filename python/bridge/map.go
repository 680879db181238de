package main

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// rowMap projects each row of src to that of dst, which may be src.
type rowMap[T vec.Float] func(dst, src vec.Matrix[T]) error

// mapVectors projects the vectors of src to those of dst, and writes nothing on an
// error. A bad parameter fails at the first vector. If the data could fail at a
// later one, trial must be set: all are then first projected into scratch memory.
func mapVectors[T vec.Float](dst, src stack[T], trial bool, project rowMap[T]) error {
	if len(src.data) == 0 {
		// One vector stands for them all, so that the parameters are still checked.
		sample := vec.NewMatrix(1, 2, []T{1, 0})
		if src.count() > 0 {
			sample = vec.NewMatrix[T](1, 0, nil)
		}
		return project(sample, sample)
	}
	if trial && src.count() > 1 {
		err := src.eachPanel(func(panel vec.Matrix[T], first int) error {
			src.gather(panel, first)
			return project(panel, panel)
		})
		if err != nil {
			return err
		}
	}
	if src.inner == 1 {
		return project(dst.rows(), src.rows())
	}
	return src.eachPanel(func(panel vec.Matrix[T], first int) error {
		src.gather(panel, first)
		err := project(panel, panel)
		if err == nil {
			dst.scatter(panel, first)
		}
		return err
	})
}

// mayOverflow reports whether an entry is not finite, or a result might not be.
// No entry of a result exceeds the norm that is prescribed, if any, or the input's
// ℓ₂ norm, which is at most √n times its largest entry. The factor 2 is room for
// rounding.
func mayOverflow[T vec.Float](src stack[T], norm float64) bool {
	bound := max(norm, math.Sqrt(float64(src.length))*float64(vec.MaxAbs(src.data)))
	return math.IsNaN(bound) || 2*bound > kernel.Largest[T]()
}
