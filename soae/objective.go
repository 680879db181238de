package soae

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/learning"
	"github.com/thresh/thresh/vec"
)

// workspace holds what a batch needs between its forward and backward passes,
// with a row for each sample.
type workspace[T vec.Float] struct {
	u, h, back vec.Matrix[T] // the responses, the codes, and the gradient in either
	rebuilt    vec.Matrix[T] // the reconstructions, then the gradient in them
	scores     vec.Matrix[T] // the class scores, then the gradient in them
	centred    []T
	ones       []T
	grad       parameters[T]
}

func newWorkspace[T vec.Float](batch, length, units, classes int) *workspace[T] {
	matrix := func(cols int) vec.Matrix[T] { return vec.NewMatrix[T](batch, cols, nil) }
	return &workspace[T]{
		u: matrix(units), h: matrix(units), back: matrix(units), rebuilt: matrix(length), scores: matrix(classes),
		centred: make([]T, length), ones: slices.Repeat([]T{1}, length),
		grad: newParameters[T](length, units, classes),
	}
}

// objective returns the mean of (1 − α)·(1 − correlation) + α·(cross-entropy)
// over the rows of x, and leaves its gradient in w.grad: Propositions 39 and 41
// of the paper.
func (w *workspace[T]) objective(m *Model[T], x vec.Matrix[T], labels []int, alpha float64) (float64, error) {
	n := x.Rows
	u, h, back, scores, rebuilt := head(w.u, n), head(w.h, n), head(w.back, n), head(w.scores, n), head(w.rebuilt, n)
	vec.MulT(u, x, m.weights)
	if err := m.transfer.forward(h, u); err != nil {
		return 0, err
	}

	loss := 0.0
	m.scores(scores, h)
	clear(w.grad.bias)
	for i, label := range labels {
		loss += alpha / float64(n) * learning.CrossEntropy(scores.Row(i), label, alpha/float64(n))
		vec.Axpy(w.grad.bias, 1, scores.Row(i), w.grad.bias)
	}
	vec.TMul(w.grad.output, scores, h)
	vec.Mul(back, scores, m.output)

	if alpha < 1 {
		vec.Mul(rebuilt, h, m.weights)
		for i := range n {
			loss += w.decorrelation(rebuilt.Row(i), x.Row(i), (1-alpha)/float64(n))
		}
		vec.AddMulT(back, 1, rebuilt, m.weights)
	}

	if err := m.transfer.backward(back, h, u); err != nil {
		return 0, err
	}
	vec.TMul(w.grad.weights, back, x)
	if alpha < 1 {
		vec.AddTMul(w.grad.weights, 1, h, rebuilt) // the weights are tied, so they decode too
	}
	return loss, nil
}

// decorrelation returns weight·(1 − r), where r is the correlation coefficient
// of rebuilt and x, and replaces rebuilt by its gradient: Proposition 40. A
// constant vector has no correlation with anything.
func (w *workspace[T]) decorrelation(rebuilt, x []T, weight float64) float64 {
	lambda, mu := w.centre(rebuilt, rebuilt), w.centre(w.centred, x)
	if lambda == 0 || mu == 0 {
		clear(rebuilt)
		return weight
	}
	norms := math.Sqrt(lambda) * math.Sqrt(mu)
	r := float64(vec.Dot(rebuilt, w.centred)) / norms
	vec.Scale(rebuilt, T(weight*r/lambda), rebuilt)
	vec.Axpy(rebuilt, T(-weight/norms), w.centred, rebuilt)
	return weight * (1 - r)
}

// centre sets dst to x less its mean, and returns the sum of its squares: zero
// if that is no more than the rounding of the mean can explain.
func (w *workspace[T]) centre(dst, x []T) float64 {
	mean := vec.Dot(x, w.ones) / T(len(x))
	vec.Axpy(dst, -mean, w.ones, x)
	noise := 8 * kernel.Epsilon[T]() * float64(mean)
	if squares := float64(vec.Dot(dst, dst)); squares > noise*noise*float64(len(x)) {
		return squares
	}
	return 0
}
