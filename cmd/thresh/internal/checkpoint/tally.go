package checkpoint

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// Tally describes some vectors of weights.
type Tally struct {
	Weights, Zeros int64

	vectors  int64   // that have a sparsity
	sparsity float64 // summed over those
	norm     float64 // ℓ₂, of all the weights
}

// Sparsity returns the mean Hoyer sparsity of the vectors that have one, or NaN.
func (t Tally) Sparsity() float64 { return t.sparsity / float64(t.vectors) }

// ZeroShare returns the share of the weights that are zero, or NaN.
func (t Tally) ZeroShare() float64 { return float64(t.Zeros) / float64(t.Weights) }

func (t *Tally) merge(u Tally) {
	t.Weights += u.Weights
	t.Zeros += u.Zeros
	t.vectors += u.vectors
	t.sparsity += u.sparsity
	t.norm = math.Hypot(t.norm, u.norm)
}

// count adds the vectors in w, each of the given length, to t. It reports false
// if an entry is not finite.
func count[T vec.Float](t *Tally, w []T, length int) bool {
	k := vec.Active[T]().Fused(kernel.Access)
	whole := soft.Unweighted[T](length)
	for ; len(w) > 0; w = w[length:] {
		top := float64(vec.MaxAbs(w[:length]))
		if top-top != 0 {
			return false
		}
		gain := 1.0
		if top < 0x1p-30 || top > 0x1p30 {
			gain /= kernel.Binade[T](top) // keeps the squares in range
		}
		sums := k.Sums(w[:length], kernel.Threshold[T]{Gain: T(gain)})
		norm := math.Sqrt(sums.Squares)
		one := Tally{Weights: int64(length), Zeros: int64(length) - int64(sums.Count), norm: norm / gain}
		if top > 0 && length > 1 {
			one.vectors, one.sparsity = 1, min(max(1-whole.Density(sums.L1/norm), 0), 1)
		}
		t.merge(one)
	}
	return true
}

// Layer is what was found in one layer, and done to it.
type Layer struct {
	Name          string
	DType         string
	Shape         []int
	Before, After Tally
	// Limited says that the layer has fewer zeros than were asked for, because
	// each unit keeps a weight.
	Limited bool

	distance float64 // ℓ₂, from before to after
}

// Change returns ‖after − before‖₂ / ‖before‖₂.
func (l Layer) Change() float64 {
	if l.distance == 0 {
		return 0
	}
	return l.distance / l.Before.norm
}

// Report lists the layers that were worked on, in the order of the files.
type Report struct {
	Layers []Layer
	Others int // the number of other tensors
}

func (c *Checkpoint) newReport(layers []tensor) *Report {
	r := &Report{Layers: make([]Layer, len(layers)), Others: len(c.tensors()) - len(layers)}
	for i, t := range layers {
		r.Layers[i] = Layer{Name: t.Name, DType: string(t.DType), Shape: t.Shape}
	}
	return r
}

// Total returns all the layers as one, without a name.
func (r *Report) Total() (total Layer) {
	for _, l := range r.Layers {
		total.Before.merge(l.Before)
		total.After.merge(l.After)
		total.distance = math.Hypot(total.distance, l.distance)
		total.Limited = total.Limited || l.Limited
	}
	return total
}
