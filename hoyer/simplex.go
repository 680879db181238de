package hoyer

import (
	"errors"
	"strings"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

// ProjectSimplex sets dst to the non-negative vector nearest to x whose entries
// add up to sum. An entry of −Inf, such as a masked logit, becomes 0.
func ProjectSimplex[T vec.Float](dst, x []T, sum float64) error {
	if kernel.NeedPair(pkg, dst, x); len(x) == 0 && sum > 0 {
		return fault.New(ErrUndefined, "hoyer: an empty vector has no positive sum")
	}
	return projectOnto(dst, x, project.Simplex(sum))
}

// ProjectL1Ball sets dst to the vector nearest to x whose ℓ₁ norm is at most radius.
func ProjectL1Ball[T vec.Float](dst, x []T, radius float64) error {
	return projectOnto(dst, x, project.L1Ball(radius))
}

// ProjectTopK sets dst to x with all but its k entries of largest magnitude
// removed. Its derivative passes a gradient at the entries that were kept.
func ProjectTopK[T vec.Float](dst, x []T, k int) error { return projectOnto(dst, x, project.TopK(k)) }

// projectOnto gives panics and errors the name of this package.
func projectOnto[T vec.Float](dst, x []T, set project.Set) error {
	kernel.NeedPair(pkg, dst, x)
	e, failed := errors.AsType[*fault.Error](project.Vector(dst, x, set))
	if !failed {
		return nil
	}
	return fault.New(e.Kind, strings.NewReplacer("project:", "hoyer:", "projection of the vector", "projection").Replace(e.Message))
}
