package prune

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/cholesky"
	"github.com/thresh/thresh/vec"
)

// An elimination is the least squares on the runs that are left. With P the inverse
// of their H, removing the columns S raises the loss by tr(Z_S·P_SS⁻¹·Z_Sᵀ), as in
// the optimal brain surgeon (Hassibi and Stork, 1992).
type elimination[T vec.Float] struct {
	runs    []run
	size    int           // the columns in a run
	inverse vec.Matrix[T] // P
	weights vec.Matrix[T] // Zᵀ
}

type run struct {
	number int
	// A run that others determine costs only what the ridge charges for moving its
	// weights to them. Its cost is multiplied by discount, while the trace of its
	// P_SS stays above half of trace: that falls once the others are gone.
	discount, trace float64
}

// A run is determined by others if the samples account for less than this share of
// its cost. A share under leastShare is rounding.
const determined, leastShare = 0.1, 1e-4

// restrict returns the least squares on some runs, in their order.
func (s selection[T]) restrict(numbers []int) (*elimination[T], error) {
	at := columns(numbers, s.size)
	factor, ok := cholesky.New(principal(s.hessian, at))
	if !ok {
		return nil, errIndefinite
	}
	e := &elimination[T]{size: s.size, inverse: factor.Inverse()}
	for _, number := range numbers {
		e.runs = append(e.runs, run{number: number})
	}
	if len(at) == s.dense.Cols {
		e.weights = rowsOf(transposed(s.dense), at)
		return e, nil
	}
	e.weights = vec.NewMatrix[T](len(at), s.dense.Rows, nil)
	vec.Mul(e.weights, e.inverse, rowsOf(s.right, at))
	return e, nil
}

func (e *elimination[T]) numbers() []int {
	numbers := make([]int, len(e.runs))
	for i, r := range e.runs {
		numbers[i] = r.number
	}
	return numbers
}

// part returns a copy in which only the runs at some places can be removed. Their
// costs stay those of the whole.
func (e *elimination[T]) part(places []int) *elimination[T] {
	at := columns(places, e.size)
	part := &elimination[T]{size: e.size, inverse: principal(e.inverse, at), weights: rowsOf(e.weights, at)}
	for _, place := range places {
		part.runs = append(part.runs, e.runs[place])
	}
	return part
}

// discount finds the runs that others determine. Of the cost of column j, the ridge
// R has the share (P·R·P)ⱼⱼ/Pⱼⱼ.
func (e *elimination[T]) discount(ridge []float64) {
	var own []T
	for _, j := range columns(e.numbers(), e.size) {
		own = append(own, T(ridge[j]))
	}
	squares := make([]T, len(own))
	for place := range e.runs {
		share := leastShare
		for j := place * e.size; j < (place+1)*e.size && share < determined; j++ {
			row := e.inverse.Row(j)
			for k, v := range row {
				squares[k] = v * v
			}
			share = max(share, 1-float64(vec.Dot(squares, own)/row[j]))
		}
		if !(share < determined) {
			share = 1
		}
		e.runs[place].discount, e.runs[place].trace = share, trace(e.diagonalBlock(place))
	}
}

func (e *elimination[T]) diagonalBlock(place int) vec.Matrix[T] {
	from, to := place*e.size, (place+1)*e.size
	return e.inverse.Slice(from, to, from, to)
}

func trace[T vec.Float](m vec.Matrix[T]) (sum float64) {
	for i := range m.Rows {
		sum += float64(m.Row(i)[i])
	}
	return sum
}

// costs returns what removing each run costs, or +Inf if it cannot be removed.
func (e *elimination[T]) costs(removable func(run) bool) []float64 {
	costs := slices.Repeat([]float64{math.Inf(1)}, len(e.runs))
	for place, r := range e.runs {
		if !removable(r) {
			continue
		}
		if cost := e.cost(place); cost >= 0 {
			costs[place] = cost
		}
		if trace(e.diagonalBlock(place)) > r.trace/2 {
			costs[place] *= r.discount
		}
	}
	return costs
}

// cost is negative or NaN if rounding has left P_SS indefinite.
func (e *elimination[T]) cost(place int) float64 {
	z := e.weights.Slice(place*e.size, (place+1)*e.size, 0, e.weights.Cols)
	if e.size == 1 {
		return float64(vec.Dot(z.Row(0), z.Row(0))) / float64(e.inverse.Row(place)[place])
	}
	factor, ok := cholesky.New(e.diagonalBlock(place).Clone())
	if !ok {
		return math.NaN()
	}
	products := vec.NewMatrix[T](e.size, e.size, nil)
	vec.Gram(products, z)
	factor.Solve(products)
	return max(trace(products), 0)
}

// remove takes out the runs of those numbers, and refits the others K: with
// C = P_KS·P_SS⁻¹, P loses C·P_SK and Zᵀ loses C·Z_Sᵀ.
func (e *elimination[T]) remove(numbers []int) error {
	for _, number := range numbers {
		last := len(e.runs) - 1
		e.exchange(slices.IndexFunc(e.runs, func(r run) bool { return r.number == number }), last)
		e.runs = e.runs[:last]
	}
	p, z := e.inverse, e.weights
	left, all := len(e.runs)*e.size, p.Rows
	factor, ok := cholesky.New(p.Slice(left, all, left, all))
	if !ok {
		return errIndefinite
	}
	across := p.Slice(0, left, left, all)
	c := across.Clone()
	factor.Solve(c)
	e.inverse, e.weights = p.Slice(0, left, 0, left), z.Slice(0, left, 0, z.Cols)
	vec.AddMulT(e.inverse, -1, c, across)
	vec.AddMul(e.weights, -1, c, z.Slice(left, all, 0, z.Cols))
	return nil
}

// exchange swaps the runs at two places.
func (e *elimination[T]) exchange(a, b int) {
	e.runs[a], e.runs[b] = e.runs[b], e.runs[a]
	a, b = a*e.size, b*e.size
	for i := range e.inverse.Rows {
		row := e.inverse.Row(i)
		swapEntries(row[a:a+e.size], row[b:])
	}
	for j := range e.size {
		swapEntries(e.inverse.Row(a+j), e.inverse.Row(b+j))
		swapEntries(e.weights.Row(a+j), e.weights.Row(b+j))
	}
}

func swapEntries[T vec.Float](x, y []T) {
	for i := range x {
		x[i], y[i] = y[i], x[i]
	}
}
