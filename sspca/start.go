package sspca

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

const (
	spareAxes  = 10 // beyond the rank, which speed up subspace iteration
	powerSteps = 6
	turns      = 40 // of the rotation, at most
)

// start chooses the starting point. The misfit is the same for every rotation
// of the principal axes, so descent turns them slowly, and from a random start
// it often ends with two parts in one component. This starts from the rotation
// that is most concentrated.
func (s *solver[T]) start(ctx context.Context) error {
	rng := rand.New(rand.NewPCG(s.opts.Seed, 0))
	axes, err := principalAxes(ctx, s.data, s.v.Rows, rng)
	if err == nil && (s.opts.Lambda > 0 || s.opts.Zeros > 0 || s.opts.NonNegative) {
		err = concentrate(ctx, axes, rng)
	}
	if err != nil {
		return err
	}
	factor.Copy(s.v.Slice(0, axes.Rows, 0, axes.Cols), axes)
	if s.opts.Patterns < s.v.Rows {
		factor.Copy(s.v, factor.Pick(s.v, s.orderByOverlap()))
	}
	for k := range s.v.Rows {
		orient(s.v.Row(k))
	}
	s.data.Correlate(s.u, s.v)
	for k := 0; k < s.v.Rows && s.opts.NonNegative; k++ {
		active.Fused[T]().Rectify(s.v.Row(k), s.v.Row(k))
		active.Fused[T]().Rectify(s.u.Row(k), s.u.Row(k))
	}
	factor.Normalize(s.u, s.v)
	for k := 0; k < s.v.Rows && s.opts.Ball == L1; k++ {
		var sum T
		for _, c := range s.u.Row(k) {
			sum += max(c, -c)
		}
		vec.Scale(s.u.Row(k), 1/max(sum, 1), s.u.Row(k))
		vec.Scale(s.v.Row(k), sum, s.v.Row(k))
	}
	s.startU, s.startV = factor.Clone(s.u), factor.Clone(s.v)
	return nil
}

// orient makes the entry of greatest size positive, and reports whether that
// took a change of sign.
func orient[T vec.Float](x []T) bool {
	flip := -slices.Min(x) > slices.Max(x)
	if flip {
		negate(x)
	}
	return flip
}

// negate changes the signs, and leaves zeros as +0.
func negate[T vec.Float](x []T) {
	for j, v := range x {
		x[j] = 0 - v
	}
}

func gaussian[T vec.Float](rows, cols int, rng *rand.Rand) vec.Matrix[T] {
	m := factor.New[T](rows, cols)
	for i := range rows {
		for j, row := 0, m.Row(i); j < cols; j++ {
			row[j] = T(rng.NormFloat64())
		}
	}
	return m
}

// principalAxes returns at most rank leading right singular vectors of the
// data, by subspace iteration. It leaves out those lost in rounding.
func principalAxes[T vec.Float](ctx context.Context, data *factor.Data[T], rank int, rng *rand.Rand) (vec.Matrix[T], error) {
	count := min(rank+spareAxes, data.Rows, data.Cols)
	rank = min(rank, count) // a fold may have fewer rows
	left, right := gaussian[T](count, data.Rows, rng), factor.New[T](count, data.Cols)
	for range powerSteps {
		if err := ctx.Err(); err != nil {
			return right, err
		}
		orthonormalize(left)
		data.Gather(right, left)
		orthonormalize(right)
		data.Correlate(left, right)
	}
	gram := vec.NewMatrix[T](count, count, nil)
	vec.Gram(gram, left)
	u, _ := singularVectors(gram)
	axes := factor.New[T](rank, data.Cols)
	vec.TMul(axes, u.Slice(0, count, 0, rank), right)
	for rank > 0 && factor.Norm(axes.Row(rank-1)) < 0.5 {
		rank--
	}
	return axes.Slice(0, rank, 0, axes.Cols), nil
}

// orthonormalize is Gram-Schmidt on the rows, twice over. A row that depends on
// those before it becomes zero.
func orthonormalize[T vec.Float](m vec.Matrix[T]) {
	var longest float64
	for k := range m.Rows {
		row := m.Row(k)
		longest = max(longest, factor.Norm(row))
		for range 2 {
			for j := range k {
				vec.Axpy(row, -vec.Dot(row, m.Row(j)), m.Row(j), row)
			}
		}
		if norm := factor.Norm(row); norm > 16*kernel.Epsilon[T]()*longest {
			vec.Scale(row, T(1/norm), row)
		} else {
			clear(row)
		}
	}
}

// singularVectors returns u and v of a square m = u·Σ·vᵀ.
func singularVectors[T vec.Float](m vec.Matrix[T]) (u, v vec.Matrix[T]) {
	var svd mat.SVD
	var left, right mat.Dense
	if !svd.Factorize(mat.NewDense(m.Rows, m.Cols, convert[float64](m).Data), mat.SVDFull) {
		panic("sspca: the singular value decomposition of a finite matrix failed")
	}
	svd.UTo(&left)
	svd.VTo(&right)
	return convert[T](vec.Matrix[float64](left.RawMatrix())), convert[T](vec.Matrix[float64](right.RawMatrix()))
}

func convert[T, S vec.Float](m vec.Matrix[S]) vec.Matrix[T] {
	c := vec.NewMatrix[T](m.Rows, m.Cols, nil)
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			c.Data[i*c.Stride+j] = T(v)
		}
	}
	return c
}

// concentrate rotates orthonormal axes to maximize the sum of the fourth powers
// of their entries (quartimax), from a random rotation. Each step takes the
// rotation nearest to the gradient.
func concentrate[T vec.Float](ctx context.Context, axes vec.Matrix[T], rng *rand.Rand) error {
	if axes.Rows < 2 {
		return nil
	}
	k, original, cubes := active.Fused[T](), factor.Clone(axes), factor.Clone(axes)
	gradient, rotation := gaussian[T](axes.Rows, axes.Rows, rng), factor.New[T](axes.Rows, axes.Rows)
	var last float64
	for range turns {
		if err := ctx.Err(); err != nil {
			return err
		}
		u, v := singularVectors(gradient)
		vec.MulT(rotation, u, v)
		vec.Mul(axes, rotation, original)
		for i := range axes.Rows {
			k.Multiply(cubes.Row(i), axes.Row(i), axes.Row(i))
			k.Multiply(cubes.Row(i), cubes.Row(i), axes.Row(i))
		}
		fourth := factor.Inner(cubes, axes)
		if math.Abs(fourth-last) < 1e-5*fourth {
			break
		}
		last = fourth
		vec.MulT(gradient, cubes, original)
	}
	return nil
}

// orderByOverlap lists the components class by class. A class takes the first
// that is left, and those whose weight lies most where its does.
func (s *solver[T]) orderByOverlap() []int {
	squares, order := factor.Clone(s.v), make([]int, s.v.Rows)
	for k := range order {
		order[k] = k
		active.Fused[T]().Multiply(squares.Row(k), s.v.Row(k), s.v.Row(k))
	}
	overlap := vec.NewMatrix[T](len(order), len(order), nil)
	vec.Gram(overlap, squares)
	for class := range s.opts.Patterns {
		rest := order[s.classStart(class):]
		with := overlap.Row(rest[0])
		slices.SortStableFunc(rest[1:], func(a, b int) int { return cmp.Compare(with[b], with[a]) })
	}
	return order
}
