package conformance

import (
	"math"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// sparseProduct draws rows that may be empty, overlap and repeat an index.
func sparseProduct[T vec.Float](scattering bool) func(*trial[T]) {
	return func(c *trial[T]) {
		byRow, byRow0 := c.block(c.other(5), c.n)
		byIndex, byIndex0 := c.block(c.other(6), c.n)
		var a kernel.SparseRows[T]
		a.Values, _ = c.input(c.other(9) - 1)
		for range a.Values {
			a.Indices = append(a.Indices, int32(c.random.IntN(byIndex.Rows)))
		}
		for range byRow.Rows {
			x, y := c.random.IntN(len(a.Values)+1), c.random.IntN(len(a.Values)+1)
			a.Begin, a.End = append(a.Begin, min(x, y)), append(a.End, max(x, y))
		}
		dst, dst0, b, product := byRow, byRow0, byIndex, c.Gather
		if scattering {
			dst, dst0, b, product = byIndex, byIndex0, byRow, c.Scatter
		}
		alpha := T(1 - 2*c.random.IntN(2))
		product(dst, alpha, a, b)
		c.gapsKept(dst, dst0)
		for l := range c.n {
			sums := make([]sum, dst.Rows)
			for i, begin := range a.Begin {
				for e := begin; e < a.End[i]; e++ {
					to, from := i, int(a.Indices[e])
					if scattering {
						to, from = from, to
					}
					sums[to].add(float64(alpha*a.Values[e]), float64(b.Row(from)[l]))
				}
			}
			for i, s := range sums {
				s.add(1, float64(dst0.Row(i)[l]))
				c.summed("an entry", float64(dst.Row(i)[l]), s, s.terms+2, 0)
			}
		}
	}
}

func TestSparseKernelsRefuseAnIndexOutside(t *testing.T) {
	for _, set := range vec.Available[float32]() {
		k := set.Fused(kernel.Access)
		for width := 1; width < 140; width += 3 {
			for _, index := range []int32{-1, 3, math.MinInt32, math.MaxInt32} {
				a := kernel.SparseRows[float32]{Begin: []int{0}, End: []int{2}, Indices: []int32{0, index}, Values: []float32{1, 1}}
				one := kernel.Block[float32](vec.NewMatrix[float32](1, width, nil))
				three := kernel.Block[float32](vec.NewMatrix[float32](4, width, nil).Slice(0, 3, 0, width))
				for _, call := range []func(){func() { k.Gather(one, 1, a, three) }, func() { k.Scatter(three, 1, a, one) }} {
					func() {
						defer func() {
							if got := recover(); got != kernel.IndexOutside {
								t.Errorf("%s, width %d, index %d: got %v", set.Name(), width, index, got)
							}
						}()
						call()
					}()
				}
			}
		}
	}
}
