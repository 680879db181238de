package data

import (
	"sync"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// Resize returns a slice of n entries, on the memory of s if that is enough.
// Their values are unspecified.
func Resize[E any](s []E, n int) []E {
	if cap(s) < n {
		return make([]E, n, n+n/4)
	}
	return s[:n]
}

// Reshape is resize for a matrix. Its rows start on cache lines.
func Reshape[T vec.Float](m vec.Matrix[T], rows, cols int) vec.Matrix[T] {
	stride := kernel.Padded[T](cols)
	return vec.Matrix[T]{Rows: rows, Cols: cols, Stride: stride, Data: kernel.Aligned(m.Data, rows*stride)}
}

// Spread runs tasks on so many goroutines, and returns the error of the first that fails.
func Spread(workers, tasks int, do func(worker, task int) error) error {
	var first struct {
		sync.Mutex
		task int
		err  error
	}
	first.task = tasks
	parallel.For(workers, tasks, func(worker, task int) {
		first.Lock()
		needless := task > first.task
		first.Unlock()
		if needless {
			return
		}
		if err := do(worker, task); err != nil {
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
