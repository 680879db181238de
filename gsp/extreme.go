package gsp

import (
	"fmt"
	"math"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// reach is how far the threshold of a weighted vector may lie above its entries: a
// quotient of float32 weights.
const reach = 0x1p150

// isExtreme reports whether data is so large that the result might overflow its
// type, or a weighted threshold overflow a float64.
func (g *group[T]) isExtreme(top float64) bool {
	return !g.scaled && (top*2*math.Sqrt(float64(g.longest)) > kernel.Largest[T]() || g.weighted() && top > math.MaxFloat64/reach)
}

// projectExtreme projects a copy, which is scaled down if that loses no vector,
// and writes the destination only if the result fits.
func (g *group[T]) projectExtreme(s float64) (Result, error) {
	dst, work, unit := g.dst, make([][]T, g.count), kernel.Pick[T](1, reach)
	entries := make([]T, 0, g.entries)
	for i := range work {
		x := g.data.X.Copy(i, &entries)
		work[i] = x
		if top := float64(vec.MaxAbs(x)); top > 0 && top < kernel.LeastNormal[T]()*reach*reach {
			unit = 1
		}
	}
	for _, x := range work {
		vec.Scale(x, T(1/unit), x)
	}
	g.closeVisits()
	g.dst, g.scaled = kernel.Vectors[T]{List: work}, true
	g.data.X, g.apart = g.dst, false
	g.arrange()
	result, err := g.project(s)
	for i := 0; i < len(work) && err == nil; i++ {
		vec.Scale(work[i], T(unit), work[i])
		if !kernel.IsFinite(vec.MaxAbs(work[i])) {
			err = g.overflow(i)
		}
	}
	if err != nil {
		return Result{}, err
	}
	for i, y := range work {
		dst.Put(i, 0, y)
	}
	return result, nil
}

func (g *group[T]) name(i int) string { return fmt.Sprint(g.noun, " ", i) }

func (g *group[T]) overflow(i int) error {
	return fault.At(ErrOverflow, "gsp: the projection of "+g.name(i)+" has an entry too large for its type", fault.Places{"vector": i})
}
