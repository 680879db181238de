package kernel

// Coding is the kernels of smo.
type Coding[T Float] interface {
	// Combine adds Σⱼ coef[j]·data[start[j]:][:len(dst)] to dst, which lies
	// apart from those rows.
	Combine(dst, coef, data []T, start []int)

	// Step adds delta·h to the gradient s, and returns the first index at which
	// x violates optimality most under the penalty lambda·|x|, with the
	// violation; or −1 and 0 if there is none. That is |s + λ| where x > 0,
	// |s − λ| where x < 0, and |s| − λ, or −s − λ if nonNegative, where x = 0.
	Step(s, h, x []T, delta, lambda T, nonNegative bool) (index int, violation T)
}
