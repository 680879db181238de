package network

import (
	"math"

	"github.com/thresh/thresh/vec"
)

// remote is the logit past which a probability counts as zero. Smaller ones
// change nothing, and would reach the products as denormals, which are slow.
const remote = -25

// CrossEntropy returns the mean over the samples of −log softmax(y)[label], and
// how many have their greatest output at their label. It replaces the outputs y
// by the gradient of that mean.
func CrossEntropy[T vec.Float](y vec.Matrix[T], labels []int) (loss float64, right int) {
	for j, label := range labels {
		column, best := y.Data[j:], 0
		for i := range y.Rows {
			if column[i*y.Stride] > column[best*y.Stride] {
				best = i
			}
		}
		if best == label {
			right++
		}
		top, own, sum := column[best*y.Stride], column[label*y.Stride], 0.0
		for i := range y.Rows {
			e := 0.0
			if d := float64(column[i*y.Stride] - top); !(d < remote) {
				e = math.Exp(d)
			}
			column[i*y.Stride], sum = T(e), sum+e
		}
		loss += math.Log(sum) + float64(top-own)
		column[label*y.Stride] -= T(sum)
		scale := T(1 / (sum * float64(len(labels))))
		for i := range y.Rows {
			column[i*y.Stride] *= scale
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
			if !(v < remote/2.0) { // the gradient has the square of s
				s = 1 / (1 + math.Exp(-float64(v)))
			}
			d := s - float64(targets.Data[j*targets.Stride+i])
			loss += d * d
			row[j] = T(2 * share * d * s * (1 - s))
		}
	}
	return loss * share
}
