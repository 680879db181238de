// Bridge is the shared library under the Python package. It converts, calls and
// reports; the mathematics is in the packages that it imports.
//
// # Adding a function
//
// Write a Go function from a struct of arguments to a struct of results, and
// register its two instances:
//
//	type scaleArgs[T vec.Float] struct {
//		Dst    []T `bridge:"out"`
//		Src    []T
//		Factor float64
//	}
//
//	func scale[T vec.Float](a *scaleArgs[T]) (none, error) { … }
//
//	func init() { registerQuick("scale", scale[float32], scale[float64]) }
//
// Then run python/generate.py, which declares it in thresh._bridge.go with the same
// names in snake case. Its results are a NamedTuple, or None. An argument that is
// left out has its zero value.
//
// The first array of T decides which instance runs. Python converts each array that
// is only read, and refuses one tagged "out" unless Go can write to it as it is.
// None is a nil slice. The types that a field may have are listed in wire.go.
//
// A quick function runs on the caller's thread, and its results are scalars. One
// given to registerLong runs as a job: it can be cancelled, reports progress, and
// may return arrays. Its declaration ends with "progress: Progress | None". A job
// that is slow to stop outlives its call, so it should write only to its results.
//
// An error becomes a ValueError, and a panic a RuntimeError. No function may keep
// an argument after it returns, since the memory is Python's.
package main

func main() {}
