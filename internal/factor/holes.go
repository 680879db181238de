package factor

import (
	"cmp"
	"slices"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/vec"
)

// holes is the entries that were not observed. The store holds them like any others, and a fit
// keeps them at its own estimate. So they add nothing to its error, and the two products need
// not know of them. That is the EM algorithm: no step raises the error on the observed entries.
type holes[T vec.Float] struct {
	runs    []holedRun[T]
	places  []int32 // in the values of the runs
	squares float64 // of the estimates
	buffers []vec.Matrix[T]
}

type holedRun[T vec.Float] struct {
	run[T]
	from, to        int // in places
	squares, change float64
}

// HasHoles reports whether any entry has to be estimated.
func (d *Data[T]) HasHoles() bool { return len(d.holes.places) > 0 }

func (in Input[T]) hasNaN() bool {
	if !in.Missing {
		return false
	}
	in.Missing = false
	i, _, _ := in.Find(false)
	return i >= 0
}

// findHoles lists the NaNs, and sets them to zero. Those of a row or a column with nothing
// observed stay so, which gives it zeros in its factor.
func (d *Data[T]) findHoles() error {
	inRow, inColumn, count := make([]int, d.Rows), make([]int, d.Cols), 0
	d.store.eachRun(func(r run[T]) {
		for e, v := range r.values {
			if kernel.IsNaN(v) {
				inRow[r.row(e)]++
				inColumn[r.column]++
				count++
			}
		}
	})
	if err := d.input.checkFits("the list of missing entries", 4*float64(count)); err != nil {
		return err
	}
	h := &d.holes
	h.places = make([]int32, 0, count)
	d.store.eachRun(func(r run[T]) {
		from := len(h.places)
		for e, v := range r.values {
			if !kernel.IsNaN(v) {
				continue
			}
			if r.values[e] = 0; inRow[r.row(e)] < d.Cols && inColumn[r.column] < d.Rows {
				h.places = append(h.places, int32(e))
			}
		}
		if len(h.places) > from {
			h.runs = append(h.runs, holedRun[T]{run: r, from: from, to: len(h.places)})
		}
	})
	d.UnobservedRows, d.UnobservedColumns = occurrences(inRow, d.Cols), occurrences(inColumn, d.Rows)
	return nil
}

func occurrences(values []int, value int) (count int) {
	for _, v := range values {
		if v == value {
			count++
		}
	}
	return count
}

// ResetHoles gives the holes the estimate of a fit of rank one, made of the means of the
// observed entries in their rows and in their columns.
func (d *Data[T]) ResetHoles() {
	if !d.HasHoles() {
		return
	}
	byRow, byColumn := New[T](1, d.Rows), New[T](1, d.Cols)
	d.FillHoles(byRow, byColumn)
	rows, columns := make([]float64, d.Rows), make([]float64, d.Cols)
	inRow, inColumn := slices.Repeat([]float64{float64(d.Cols)}, d.Rows), slices.Repeat([]float64{float64(d.Rows)}, d.Cols)
	var total float64
	d.store.eachRun(func(r run[T]) {
		for e, v := range r.values {
			rows[r.row(e)] += float64(v)
			columns[r.column] += float64(v)
		}
	})
	for _, r := range d.holes.runs {
		inColumn[r.column] -= float64(r.to - r.from)
		for _, e := range d.holes.places[r.from:r.to] {
			inRow[r.row(int(e))]--
		}
	}
	for j, sum := range columns {
		byColumn.Data[j] = T(sum / inColumn[j])
		total += sum / inColumn[j]
	}
	for i, sum := range rows {
		byRow.Data[i] = T(sum / inRow[i] * float64(d.Cols) / cmp.Or(total, 1))
	}
	d.FillHoles(byRow, byColumn)
}

// FillHoles sets the holes to their entries of codesᵀ·components, and returns the sum of the
// squares of their changes.
func (d *Data[T]) FillHoles(codes, components vec.Matrix[T]) (change float64) {
	h := &d.holes
	if !d.HasHoles() {
		return 0
	}
	starts := make([]int, codes.Rows)
	for k := range starts {
		starts[k] = k * codes.Stride
	}
	workers := parallel.Workers(work(len(h.places), codes.Rows+8), workerWork)
	h.buffers = kernel.Resize(h.buffers, workers)
	parallel.For(workers, len(h.runs), func(worker, task int) {
		if length := max(d.Rows, codes.Rows); h.buffers[worker].Cols < length {
			h.buffers[worker] = New[T](2, length)
		}
		r, buffer := &h.runs[task], h.buffers[worker]
		weights := buffer.Row(0)[:codes.Rows]
		for k := range weights {
			weights[k] = components.Row(k)[r.column]
		}
		r.fill(h.places[r.from:r.to], codes, weights, starts, buffer.Row(1)[:d.Rows])
	})
	h.squares = 0
	for _, r := range h.runs {
		h.squares, change = h.squares+r.squares, change+r.change
	}
	return change
}

// fill sets the entries at some places to the combination of the codes with the weights. Where
// they are many, a kernel makes the whole column sooner than a loop makes those entries.
func (r *holedRun[T]) fill(places []int32, codes vec.Matrix[T], weights []T, starts []int, column []T) {
	if 16*len(places) >= len(column) {
		clear(column)
		active.Fused[T]().Combine(column, weights, codes.Data, starts)
	} else {
		for _, e := range places {
			i, sum := r.row(int(e)), T(0)
			for k, w := range weights {
				sum += w * codes.Data[starts[k]+i]
			}
			column[i] = sum
		}
	}
	var squares, change float64
	for _, e := range places {
		estimate := column[r.row(int(e))]
		squares += float64(estimate) * float64(estimate)
		change += float64(estimate-r.values[e]) * float64(estimate-r.values[e])
		r.values[e] = estimate
	}
	r.squares, r.change = squares, change
}
