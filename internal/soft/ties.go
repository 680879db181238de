package soft

import "math"

// TiesNeeded returns how many entries a unit vector with ℓ₁ norm l must have:
// ⌈l²⌉, where a square within rounding of a whole number is that number.
func TiesNeeded(l float64) (count float64, whole bool) {
	// l comes from a sparsity, whose one rounding is multiplied by up to √n.
	const rounding = 1e-13
	if nearest := math.Round(l * l); math.Abs(l*l-nearest) <= rounding*nearest {
		return nearest, true
	}
	return math.Ceil(l * l), false
}

// writeTied writes scale times a unit vector of ℓ₁ norm l on the first of the
// greatest entries: as few as can be, all equal but for a smaller last one.
func (v *Vector[T]) writeTied(dst []T, l, scale float64) {
	count, whole := TiesNeeded(l)
	each, last := l/count, l/count
	if !whole {
		each += math.Sqrt((count-l*l)/(count-1)) / count
		last = l - (count-1)*each
	}
	done := 0
	for left := int(count); left > 0; left-- {
		j := done + v.batch.k.Find(v.X[done:], v.Top, v.OneSided)
		if left == 1 {
			each = last
		}
		y := v.Signed(j, each*scale)
		clear(dst[done:j])
		dst[j] = y
		done = j + 1
	}
	clear(dst[done:])
}
