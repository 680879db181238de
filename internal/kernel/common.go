package kernel

// Common is the plain operations that several packages use, and that so have no owner. The
// magnitude a of an entry x is |x|, or x itself where the kernel is one-sided.
type Common[T Float] interface {
	// Extent returns the least and the greatest a: NaN for both if x holds a
	// NaN or an infinity, and +Inf and −Inf if it is empty.
	Extent(x []T, oneSided bool) (least, greatest T)
	// Find returns the first index with a ≥ floor, or len(x).
	Find(x []T, floor T, oneSided bool) int

	// Multiply sets dst to x∘y.
	Multiply(dst, x, y []T)
	// Rectify writes +0 where x < 0, and x elsewhere.
	Rectify(dst, x []T)
	// Gate writes x where gate > 0, and +0 elsewhere.
	Gate(dst, x, gate []T)
	// Combine adds Σⱼ coef[j]·data[start[j]:][:len(dst)] to dst, which lies
	// apart from those rows.
	Combine(dst, coef, data []T, start []int)

	// Copy copies src to dst, which lie apart.
	Copy(dst, src Block[T])
	// Transpose writes the transpose of src to dst, which lie apart.
	Transpose(dst, src Block[T])
}
