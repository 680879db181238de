package gsp

import (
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
	g.setOrder(nil)
	dst, work, unit := g.dst, g.src.blank(), kernel.Pick[T](1, reach)
	work.copyFrom(g.k, &g.src)
	for i := range work.count() {
		if top := float64(g.topOf(&g.workers[0], &work, i)); top > 0 && top < kernel.LeastNormal[T]()*reach*reach {
			unit = 1
		}
	}
	work.scale(T(1 / unit))
	g.dst, g.src, g.scaled = work, work, true
	g.arrange()
	result, err := g.project(s)
	work.scale(T(unit))
	for i := 0; i < work.count() && err == nil; i++ {
		if top := g.topOf(&g.workers[0], &work, i); kernel.IsNaN(top) {
			err = g.overflow(i)
		}
	}
	if err != nil {
		return Result{}, err
	}
	dst.copyFrom(g.k, &work)
	return result, nil
}

// topOf returns the greatest magnitude in vector i, or NaN if one is not finite.
func (g *group[T]) topOf(w *worker[T], v *vectors[T], i int) T {
	x := v.fetch(g.k, &w.in, i, i+1)
	_, top := g.k.Extent(x.at(0), false)
	return top
}

func (g *group[T]) overflow(i int) error {
	return fault.At(ErrOverflow, "gsp: the projection of "+g.src.name(i)+" has an entry too large for its type", fault.Places{"vector": i})
}

// blank returns vectors of the same shape in new memory.
func (v *vectors[T]) blank() vectors[T] {
	b := matrix(vec.NewMatrix[T](v.Rows, v.Cols, nil), v.layout)
	b.turned = v.turned
	for _, x := range v.list {
		b.list = append(b.list, make([]T, len(x)))
	}
	return b
}

func (v *vectors[T]) copyFrom(k kernel.Fused[T], src *vectors[T]) {
	for i, x := range src.list {
		copy(v.list[i], x)
	}
	k.Copy(v.Block, src.Block)
}

// scale scales vectors that came from blank.
func (v *vectors[T]) scale(by T) {
	for _, x := range v.list {
		vec.Scale(x, by, x)
	}
	vec.Scale(v.Data, by, v.Data)
}
