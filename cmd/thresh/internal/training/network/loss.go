package network

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/learning"
	"github.com/thresh/thresh/vec"
)

// CrossEntropy returns the mean over the samples of −log softmax(y)[label], and
// how many have their greatest output at their label. It replaces the outputs y
// by the gradient of that mean.
func CrossEntropy[T vec.Float](y vec.Matrix[T], labels []int) (loss float64, right int) {
	var room [64]T // enough for most sets of classes, so that a batch allocates nothing
	scores := slices.Grow(room[:0], y.Rows)[:y.Rows]
	for j, label := range labels {
		for i := range scores {
			scores[i] = y.Data[i*y.Stride+j]
		}
		if learning.Likeliest(scores) == label {
			right++
		}
		loss += learning.CrossEntropy(scores, label, 1/float64(len(labels)))
		for i, gradient := range scores {
			y.Data[i*y.Stride+j] = gradient
		}
	}
	return loss / float64(len(labels)), right
}

// SigmoidSquares returns the mean over all entries of (σ(y) − target)², for
// σ(y) = 1/(1 + exp(−y)) and a target in each row of targets. It replaces the
// outputs y by the gradient of that mean.
func SigmoidSquares[T vec.Float](y, targets vec.Matrix[T]) (loss float64) {
	share := 1 / float64(y.Rows*y.Cols)
	for i := range y.Rows {
		row := y.Row(i)
		for j, v := range row {
			s := 0.0
			if !(v < learning.LeastLogit/2.0) { // the gradient has the square of s
				s = 1 / (1 + math.Exp(-float64(v)))
			}
			d := s - float64(targets.Data[j*targets.Stride+i])
			loss += d * d
			row[j] = T(2 * share * d * s * (1 - s))
		}
	}
	return loss * share
}
