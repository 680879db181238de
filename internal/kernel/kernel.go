// Package kernel holds the types of the fused kernels: those that serve one
// algorithm and must stay replaceable, so that no user may name them.
//
// Every method panics if its slices do not fit one another. Unless it says
// otherwise, a destination may be exactly one of the sources.
package kernel

// Float is the type of an entry.
type Float interface{ float32 | float64 }

// Key opens the fused kernels of a set. Only Access does.
type Key struct{ secret *byte }

// Access is the key, which code outside the module cannot reach.
var Access = Key{new(byte)}

// Check panics unless k is Access.
func (k Key) Check() {
	if k != Access {
		panic("thresh: the fused kernels are internal")
	}
}

// Fused is the kernels behind the algorithms, grouped by the package that owns them.
type Fused[T Float] interface {
	Common[T]
	Soft[T]
	Sets[T]
	Products[T]
	SparseProducts[T]
	PackedProducts[T]
	Coding[T]
	Factor[T]
	Learning[T]
	Rank[T]
	Magnitude[T]
	Halves
	Checkpoints
}
