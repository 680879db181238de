package factor

import (
	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

const (
	tileBytes  = 2 << 10 // of a row, in a tile of columns
	workerWork = 1 << 20 // multiplications that pay for a goroutine
)

// work returns a·b, or enough for any number of cores.
func work(a, b int) int { return int(min(float64(a)*float64(b), 1<<30)) }

// Descent is block coordinate descent on the rows of one factor x, with the
// other factor fixed:
//
//	x[k] = Gain[k] ∘ (Target[k] − Σ Gram[k][j]·x[j], over j ≠ k),
//
// where Target is the other factor's product with the data, and Gram its product
// with itself. Least squares has a gain of 1/Gram[k][k].
type Descent[T vec.Float] struct {
	Target, Gram vec.Matrix[T]
	Gain         vec.Matrix[T] // all ones if it has no Data
	NonNegative  bool
	// Sweeps is the most passes over the rows. They end when one moves x by less
	// than Slowdown times what the first did.
	Sweeps   int
	Slowdown float64
}

// Run improves x. Its columns are independent problems, so a tile of them gets
// all its sweeps while it is in the cache.
func (d Descent[T]) Run(x vec.Matrix[T]) {
	k, width, coupling := active.Fused[T](), tileBytes/kernel.Size[T](), d.Gram.Clone()
	for i := range coupling.Rows {
		coupling.Row(i)[i] = 0
	}
	floor := T(-kernel.Largest[T]())
	if d.NonNegative {
		floor = 0
	}
	workers := parallel.Workers(work(x.Rows*x.Rows, x.Cols), workerWork/2)
	parallel.For(workers, (x.Cols+width-1)/width, func(_, tile int) {
		part := func(m vec.Matrix[T]) kernel.Block[T] { return kernel.Block[T](Columns(m, tile*width, width)) }
		var first float64
		for sweep := range d.Sweeps {
			moved := k.Sweep(part(x), part(d.Target), kernel.Block[T](coupling), part(d.Gain), floor)
			if sweep == 0 {
				first = moved
			}
			if moved <= d.Slowdown*d.Slowdown*first {
				break
			}
		}
	})
}
