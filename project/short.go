package project

import (
	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// projectShort projects one short vector onto the simplex or the ball, by trying all its entries
// as thresholds at once. That takes less time than setting up a call. It reports false, and writes
// nothing, at another set and at whatever needs care.
func projectShort[T vec.Float](dst, x []T, set *Set) (done bool) {
	// The time grows with the square of the length, over the lanes. The other ways take as
	// long as about 256 of the kernel's rounds.
	const longest, mostRounds = 64, 256
	if len(x) > longest || set.kind == topK || set.most < len(x) ||
		!(set.limit >= 2*set.sum && set.sum > kernel.LeastNormal[T]() && set.sum < kernel.Largest[T]()*hugeShare) {
		return false
	}
	k, oneSided := active.Fused[T](), set.kind == simplex
	if pairs := len(x) * len(x); pairs > mostRounds && pairs/k.Lanes() > mostRounds { // the first spares a call
		return false
	}
	from, to := keptSums[T](set.sum, oneSided)
	positives, done := k.ClipFew(dst, x, T(set.sum), from, to, oneSided)
	if !done && positives >= from && positives <= to {
		soft.Keep(k, dst, x, oneSided)
		return true
	}
	return done
}
