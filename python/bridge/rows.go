package main

import (
	"cmp"

	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// taskEntries is the size of a task. At a third of a nanosecond for an entry, the
// cheapest visit then takes as long as waking a worker does.
const taskEntries = 1 << 15

// eachRow calls visit with the number of each row of m, on all cores if m is
// large. It returns the fault of the first row that has one.
func eachRow[T vec.Float](m vec.Matrix[T], visit func(i int) error) error {
	visitRange := func(first, end int) error {
		for i := first; i < end; i++ {
			err := visit(i)
			if err != nil {
				return atVector(err, i)
			}
		}
		return nil
	}
	workers := parallel.Workers(m.Rows*m.Cols, taskEntries)
	if workers == 1 {
		return visitRange(0, m.Rows)
	}
	height := max(taskEntries/m.Cols, 1)
	faults := make([]error, (m.Rows+height-1)/height)
	parallel.For(workers, len(faults), func(_, task int) {
		faults[task] = visitRange(task*height, min((task+1)*height, m.Rows))
	})
	return cmp.Or(faults...)
}
