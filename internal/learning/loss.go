package learning

import (
	"math"
	"slices"

	"github.com/thresh/thresh/vec"
)

// LeastLogit is the logit below which a probability counts as zero. e⁻²⁵ is 10⁻¹¹,
// far under float32's rounding of the sum that it joins, and the square of a much
// smaller gradient would be a denormal, which is slow.
const LeastLogit = -25

// CrossEntropy returns −log softmax(scores)[label], and replaces the scores by the
// gradient of weight times that: weight·(softmax(scores) − the label's unit vector).
func CrossEntropy[T vec.Float](scores []T, label int, weight float64) float64 {
	top := slices.Max(scores)
	margin, sum := float64(top-scores[label]), 0.0
	for i, score := range scores {
		logit, odds := float64(score-top), 0.0
		if logit >= LeastLogit || math.IsNaN(logit) {
			odds = math.Exp(logit)
		}
		scores[i] = T(odds)
		sum += odds
	}
	scores[label] -= T(sum)
	for i := range scores {
		scores[i] *= T(weight / sum)
	}
	return math.Log(sum) + margin
}

// Likeliest returns the first class with the greatest score, or 0 if one is NaN.
func Likeliest[T vec.Float](scores []T) int { return max(0, slices.Index(scores, slices.Max(scores))) }
