package kernel

// Magnitude is the kernel of package magnitude.
type Magnitude[T Float] interface {
	// Norms returns the number of entries that are not zero, Σ|x| and Σx².
	// It scales nothing, and a NaN makes both sums NaN.
	Norms(x []T) Sums
}

// Sums is a count, a sum and a sum of squares.
type Sums struct{ Count, L1, Squares float64 }
