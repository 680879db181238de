package data

import (
	"sync"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// Every array whose size follows from the data is made here, so that it is counted.
const work = "smo: the work"

// Make returns n zeros.
func Make[E any](n int) []E { return memory.Make[E](work, n) }

// Aligned is Resize for a slice that starts on a cache line.
func Aligned(s []float64, n int) []float64 { return aligned(s, 1, n) }

func aligned[T vec.Float](s []T, rows, cols int) []T {
	entries := float64(rows) * float64(cols) // which cannot overflow
	if entries <= float64(cap(s)) {
		return s[:rows*cols]
	}
	return memory.Counted(work, entries*float64(kernel.Size[T]()), func() []T { return kernel.Aligned(s, rows*cols) })
}

// NewMatrix returns zeros, without padding.
func NewMatrix[T vec.Float](rows, cols int) vec.Matrix[T] {
	return vec.NewMatrix(rows, cols, aligned[T](nil, rows, cols))
}

// Resize returns a slice of n entries, on the memory of s if that is enough.
// Their values are unspecified.
func Resize[E any](s []E, n int) []E {
	if cap(s) < n {
		return Make[E](n + min(n/4, 1<<12))[:n]
	}
	return s[:n]
}

// Reshape is resize for a matrix. Its rows start on cache lines.
func Reshape[T vec.Float](m vec.Matrix[T], rows, cols int) vec.Matrix[T] {
	stride := kernel.Padded[T](cols)
	return vec.Matrix[T]{Rows: rows, Cols: cols, Stride: stride, Data: aligned(m.Data, rows, stride)}
}

// Spread runs tasks on so many goroutines, and returns the error of the first that fails.
func Spread(workers, tasks int, do func(worker, task int) error) error {
	var first struct {
		sync.Mutex
		task int
		err  error
	}
	first.task = tasks
	attempt := func(worker, task int) (err error) {
		defer memory.Catch(&err)
		return do(worker, task)
	}
	parallel.For(workers, tasks, func(worker, task int) {
		first.Lock()
		needless := task > first.task
		first.Unlock()
		if needless {
			return
		}
		if err := attempt(worker, task); err != nil {
			first.Lock()
			defer first.Unlock()
			if task < first.task {
				first.task, first.err = task, err
			}
		}
	})
	return first.err
}

// WorkersFor returns how many goroutines so many multiplications can use.
func WorkersFor(work float64) int {
	const grain = 1 << 21
	return parallel.Workers(int(min(work, 1<<30)), grain)
}

// Padded rounds n up to whole vectors of every kernel set.
func Padded(n int) int { return (n + 7) &^ 7 }
