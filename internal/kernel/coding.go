package kernel

// Coding is the kernels of smo.
type Coding[T Float] interface {
	// Step adds delta·h to the gradient s, and returns the first index at which
	// x violates optimality most under the penalty lambda·|x|, with the
	// violation; or −1 and 0 if there is none. That is |s + λ| where x > 0,
	// |s − λ| where x < 0, and |s| − λ, or −s − λ if nonNegative, where x = 0.
	Step(s, h, x []T, delta, lambda T, nonNegative bool) (index int, violation T)

	// Steepest sets s to g + Σⱼ coef[j]·data[start[j]:][:len(s)], from all of which s
	// lies apart. It returns the first index with the greatest slope above zero, and
	// that slope; or −1 and 0. A slope is weight·|s|, or −weight·s if nonNegative. If
	// one is NaN, the results are unspecified, but the index is −1 or in range.
	Steepest(s, g, weight, coef, data []T, start []int, nonNegative bool) (index int, slope T)

	// UpdateProduct adds alpha·v[i]·v to each row i of m, and then sets dst to x·m.
	// m has no more rows than columns, and all the arrays lie apart.
	UpdateProduct(dst []T, m Block[T], alpha T, v, x []T)

	// FromSingle converts x, from which dst lies apart.
	FromSingle(dst []T, x []float32)
}
