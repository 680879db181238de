package conformance

import (
	"cmp"
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

func band[T vec.Float](c *trial[T]) {
	x, _ := c.input(c.n)
	dst, lo, oneSided := place[T](c, c.n+kernel.Slack), T(c.random.IntN(5)-1)/2, c.flip()
	hi := lo + T(c.random.IntN(4))/2
	inside, reaching, top := c.Band(dst, x, lo, hi, oneSided)
	var wantInside, wantReaching int
	for _, v := range x {
		a := magnitude(v, oneSided)
		if a >= lo {
			wantReaching++
		}
		if a >= lo && a <= hi {
			c.exact("a magnitude", dst[wantInside], a)
			wantInside++
		}
	}
	_, greatest := extentOf(x, oneSided)
	c.exact("the count inside", T(inside), T(wantInside))
	c.exact("the count that reach", T(reaching), T(wantReaching))
	c.equal("the greatest", float64(top), greatest)
}

func match[T vec.Float](c *trial[T]) {
	x, _ := c.input(c.n)
	a := abs(c.value())
	if c.n > 0 && c.flip() {
		a = abs(x[c.random.IntN(c.n)])
	}
	want := 0
	for want < len(x) && abs(x[want]) != a {
		want++
	}
	c.exact("the index", T(c.Match(x, a)), T(want))
}

func cut[T vec.Float](c *trial[T]) {
	lo, hi, fill, oneSided := c.value(), abs(c.value()), c.value(), c.flip()
	entrywise(c, func(dst, x, _ []T) { c.Cut(dst, x, lo, hi, fill, oneSided) }, func(x, _ T) T {
		if a := magnitude(x, oneSided); a >= lo && a <= hi {
			return x
		}
		return fill
	})
}

// number returns a value that is not NaN.
func (c *trial[T]) number() T {
	if v := c.value(); v == v {
		return v
	}
	return T(math.Inf(-1))
}

// descending returns the indices of x by falling magnitude, and equal ones in order.
func descending[T vec.Float](x []T, oneSided bool) []int {
	order := make([]int, len(x))
	for j := range order {
		order[j] = j
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(magnitude(x[j], oneSided), magnitude(x[i], oneSided)) })
	return order
}

func order[T vec.Float](c *trial[T]) {
	x, _ := c.input(kernel.Few)
	n, oneSided := 1+c.n%kernel.Few, c.flip()
	for j := range n {
		x[j] = c.number()
	}
	first, second, sorted := c.random.IntN(n), c.random.IntN(n), descending(x[:n], oneSided)
	atFirst, atSecond := c.Order((*[kernel.Few]T)(x), n, first+1, second+1, oneSided)
	c.equal("the first", float64(atFirst), float64(magnitude(x[sorted[first]], oneSided)))
	c.equal("the second", float64(atSecond), float64(magnitude(x[sorted[second]], oneSided)))
}

func indices[T vec.Float](c *trial[T]) {
	x, _ := c.input(c.n)
	places, floor := place[T](c, c.n), abs(c.value())
	first := c.random.IntN(kernel.MostPlaces - 1000)
	var want []int
	for j := range places {
		if places[j] = T(c.random.IntN(1000)); abs(x[j]) >= floor {
			want = append(want, first+int(places[j]))
		}
	}
	index := make([]int, len(want)+1)
	index[len(index)-1] = -1
	c.equal("the count", float64(c.Indices(index[:len(index)-1], x, places, place[T](c, c.n+kernel.Slack), first, floor)), float64(len(want)))
	c.equal("what follows", float64(index[len(index)-1]), -1)
	for i, j := range want {
		c.equal("an index", float64(index[i]), float64(j))
	}
}

// shortColumns returns columns whose floors are −1, and a copy of each.
func shortColumns[T vec.Float](c *trial[T], value func() T) (s *kernel.Short[T], columns [][]T) {
	x := kernel.Block[T]{Rows: 1 + c.random.IntN(1+c.random.IntN(1+c.random.IntN(kernel.LongestSorted))), Cols: 1 + c.n%37}
	x.Stride = kernel.Padded[T](x.Cols)
	x.Data = place[T](c, x.Rows*x.Stride)
	s = &kernel.Short[T]{X: x, Floors: place[T](c, x.Stride), Scratch: place[T](c, kernel.ScratchSize), OneSided: c.flip()}
	for i := range x.Cols {
		s.Floors[i], columns = -1, append(columns, make([]T, x.Rows))
		for j := range x.Rows {
			columns[i][j] = value()
			x.Row(j)[i] = columns[i][j]
		}
	}
	return s, columns
}

func keepSorted[T vec.Float](c *trial[T]) {
	s, columns := shortColumns(c, c.number)
	x, k, fill := s.X, 1+c.random.IntN(s.X.Rows), c.value()
	c.KeepSorted(s, k, fill)
	for i, column := range columns {
		order := descending(column, s.OneSided)
		c.equal("the floor", float64(s.Floors[i]), float64(max(magnitude(column[order[k-1]], s.OneSided), -1)))
		for _, j := range order[k:] {
			column[j] = fill
		}
		for j, want := range column {
			c.exact("an entry", x.Row(j)[i], want)
		}
	}
}
