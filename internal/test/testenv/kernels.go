package testenv

import (
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// Sets returns the names of the kernel sets that this CPU can run.
func Sets() (names []string) {
	for _, set := range vec.Available[float64]() {
		names = append(names, set.Name())
	}
	return names
}

// WithSet runs f with the named set active, and reports whether the CPU has
// it. No other test may run meanwhile.
func WithSet(name string, f func()) bool {
	for i, set := range Sets() {
		if set == name {
			defer func(old int) { kernel.Choice = old }(kernel.Choice)
			kernel.Choice = i
			f()
			return true
		}
	}
	return false
}

// EachSet runs f as a subtest on every available set in turn.
func EachSet(t *testing.T, f func(t *testing.T)) {
	for _, name := range Sets() {
		WithSet(name, func() { t.Run(name, f) })
	}
}
