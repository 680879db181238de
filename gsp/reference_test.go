package gsp_test

import (
	"fmt"
	"math"
	"slices"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// problem is a call, with the means to check its answer the slow way.
type problem[T vec.Float] struct {
	src  [][]T
	s    float64
	opts gsp.Options[T]
}

func (p problem[T]) weights(i int) []T {
	if p.opts.WeightsEach != nil {
		return p.opts.WeightsEach[i]
	}
	return p.opts.Weights
}

// term is a vector that counts in the mean, as the paper writes it.
type term struct {
	index             int
	a, w              []float64
	beta, least, unit float64 // a is the sizes divided by unit
}

func (p problem[T]) terms() (terms []term) {
	common := math.SmallestNonzeroFloat64
	for _, x := range p.src {
		common = max(common, float64(vec.MaxAbs(x)))
	}
	for i, x := range p.src {
		t := term{index: i, a: testenv.Float64(x, 1), w: slices.Repeat([]float64{1}, len(x)), unit: kernel.Binade[float64](common)}
		if p.opts.Relative {
			t.unit = testenv.Norm(x)
		}
		for j := range t.a {
			if t.a[j] /= t.unit; !p.opts.NonNegative {
				t.a[j] = math.Abs(t.a[j])
			}
		}
		if len(x) < 2 || !(slices.Max(t.a) > 0) {
			continue
		}
		if w := p.weights(i); w != nil {
			t.w = testenv.Float64(w, 1/float64(slices.Max(w)))
		}
		t.least = slices.Min(t.w)
		t.beta = 1 / (testenv.Norm(t.w) - t.least)
		terms = append(terms, t)
	}
	return terms
}

// best returns the unit vector that maximizes the Lagrangian at mu, its
// objective and its density.
func (t term) best(mu float64) (u []float64, objective, density float64) {
	u = make([]float64, len(t.a))
	peak, top := 0, math.Inf(-1)
	for j, a := range t.a {
		d := a - mu*t.beta*t.w[j]
		if u[j] = max(d, 0); d > top {
			peak, top = j, d
		}
	}
	if top <= 0 {
		u[peak] = 1
	}
	norm := testenv.Norm(u)
	for j := range u {
		u[j] /= norm
		objective += u[j] * t.a[j]
		density += u[j] * t.w[j]
	}
	return u, objective, t.beta * (density - t.least)
}

// bisect returns the root of the paper's g, and the dual function there, which
// no feasible answer exceeds.
func bisect(terms []term, s float64) (mu, bound float64) {
	dual := func(mu float64) (value, surplus float64) {
		for _, t := range terms {
			_, objective, density := t.best(mu)
			value, surplus = value+objective, surplus+density-(1-s)
		}
		return value - mu*surplus, surplus
	}
	lo, hi := uint64(0), math.Float64bits(1e9)
	for hi-lo > 1 {
		middle := lo + (hi-lo)/2
		if _, surplus := dual(math.Float64frombits(middle)); surplus > 1e-14 {
			lo = middle
		} else {
			hi = middle
		}
	}
	bound, _ = dual(math.Float64frombits(hi))
	return math.Float64frombits(hi), bound
}

// check holds an answer to every promise but those that take a second call.
func (p problem[T]) check(dst [][]T, r gsp.Result) error {
	tolerance := max(p.opts.Tolerance, testenv.Promise[T]())
	for i, y := range dst {
		for j, v := range y {
			x := p.src[i][j]
			if v-v != 0 || v < 0 && (x >= 0 || p.opts.NonNegative) || v > 0 && x < 0 && !p.opts.NonNegative ||
				v == 0 && x != 0 && math.Signbit(float64(v)) {
				return fmt.Errorf("entry %d of vector %d went from %v to %v", j, i, x, v)
			}
		}
	}
	terms := p.terms()
	if len(terms) == 0 {
		if r.Sparsity == r.Sparsity || r.Skipped+r.Vanished != len(p.src) {
			return fmt.Errorf("no vector has a sparsity, yet the result is %+v", r)
		}
		return nil
	}
	var before, after, objective, left float64
	vanished := len(p.src) - r.Skipped - len(terms)
	for _, t := range terms {
		_, _, density := t.best(0)
		y := dst[t.index]
		before += (1 - density) / float64(len(terms))
		if testenv.Norm(y) == 0 {
			vanished++
			continue
		}
		after, left = after+testenv.Sparsity(y, p.weights(t.index)), left+1
		norm, along := testenv.Norm(y)/t.unit, 0.0
		for j, v := range y {
			along += math.Abs(float64(v)) / t.unit / norm * t.a[j]
		}
		if objective += along; math.Abs(max(along, 0)-norm) > (100*kernel.Epsilon[T]()+float64(len(y))*0x1p-53)*testenv.Norm(t.a) {
			return fmt.Errorf("vector %d has norm %v, and fits best at %v", t.index, norm, along)
		}
	}
	after /= left
	switch want := max(p.s, before); {
	case vanished != r.Vanished:
		return fmt.Errorf("%d vectors vanished, yet the result is %+v", vanished, r)
	case math.IsNaN(r.Sparsity) != math.IsNaN(after) || math.Abs(r.Sparsity-after) > tolerance:
		return fmt.Errorf("the result is %+v, but the sparsity is %v", r, after)
	case after < want-tolerance || after > want+tolerance && !(r.Uncertified && r.Vanished > 0):
		return fmt.Errorf("the sparsity is %v, want %v; the result is %+v", after, want, r)
	case r.Uncertified && p.opts.Weights == nil && p.opts.WeightsEach == nil:
		return fmt.Errorf("uncertified without weights")
	}
	mu, bound := bisect(terms, p.s)
	if loss := bound - objective; !r.Uncertified && loss > tolerance*mu*float64(len(terms))+(50*kernel.Epsilon[T]()+float64(len(terms))*0x1p-53)*bound {
		return fmt.Errorf("the objective is %v, under the dual bound %v at μ = %v", objective, bound, mu)
	}
	return nil
}

// layouts are the ways to hand over vectors of one length.
const (
	asList = iota
	asRows
	asColumns
	layouts
)

// solve makes the call, with gaps between the rows of a matrix.
func (p problem[T]) solve(layout int, inPlace bool) ([][]T, gsp.Result, error) {
	dst := make([][]T, len(p.src))
	for i, x := range p.src {
		dst[i] = slices.Clone(x)
	}
	if layout == asList {
		src := p.src
		if inPlace {
			src = dst
		}
		r, err := gsp.Project(dst, src, p.s, &p.opts)
		return dst, r, err
	}
	rows, cols, project := len(p.src), len(p.src[0]), gsp.ProjectRows[T]
	at := func(m vec.Matrix[T], i, j int) *T { return &m.Row(i)[j] }
	if layout == asColumns {
		rows, cols, project = cols, rows, gsp.ProjectCols[T]
		at = func(m vec.Matrix[T], i, j int) *T { return &m.Row(j)[i] }
	}
	in := vec.NewMatrix[T](rows, cols+3, nil).Slice(0, rows, 1, cols+1)
	for i, x := range p.src {
		for j, v := range x {
			*at(in, i, j) = v
		}
	}
	out := in
	if !inPlace {
		out = in.Clone()
	}
	r, err := project(out, in, p.s, &p.opts)
	for i, y := range dst {
		for j := range y {
			y[j] = *at(out, i, j)
		}
	}
	return dst, r, err
}

// distance returns the largest difference of two answers, each vector's against
// the norm of its input.
func (p problem[T]) distance(a, b [][]T, scaleOfB float64) (worst float64) {
	for i := range a {
		norm := testenv.Norm(p.src[i])
		for j := range a[i] {
			if d := math.Abs(float64(a[i][j]) - float64(b[i][j])/scaleOfB); d != 0 {
				worst = max(worst, d/norm)
			}
		}
	}
	return worst
}
