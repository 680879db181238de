package packed

import (
	"math/bits"

	"github.com/thresh/thresh/internal/bitmap"
	"github.com/thresh/thresh/internal/kernel"
)

// Form says how a tensor of Rows×Cols, in row-major order, holds a layer's matrix.
type Form struct {
	Rows, Cols int
	// Transposed says that the tensor has a row for each input.
	Transposed bool
	// Groups, if over 1, divides the rows into groups with inputs of their own. The matrix is
	// then block diagonal.
	Groups int
}

// dims returns the shape of the matrix.
func (f Form) dims() (rows, cols int) {
	if f.Transposed {
		return f.Cols, f.Rows
	}
	return f.Rows, f.Cols * max(f.Groups, 1)
}

// firstCol returns the column of the matrix at which a row of the tensor starts.
func (f Form) firstCol(row int) int {
	if f.Groups <= 1 {
		return 0
	}
	return row / (f.Rows / f.Groups) * f.Cols
}

// each visits the places in the matrix of the bits that are set, in their order.
func (f Form) each(set []byte, visit func(row, col int)) {
	row, start, first := 0, 0, 0
	for word := range ceilDiv(len(set), 8) {
		for w := bitmap.Word(set, word); w != 0; w &= w - 1 {
			i := 64*word + bits.TrailingZeros64(w)
			for i >= start+f.Cols {
				row, start = row+1, start+f.Cols
				first = f.firstCol(row)
			}
			if f.Transposed {
				visit(i-start, row)
			} else {
				visit(row, first+i-start)
			}
		}
	}
}

// Lay lays out a tensor that has the values where its bitmap is set, for vectors of so many
// bytes. It panics unless the three agree.
func Lay[V bitmap.Bits](f Form, set []byte, values []V, vectorBytes int) (Layout, []V) {
	if err := bitmap.Check(set, int64(f.Rows)*int64(f.Cols), int64(len(values))); err != nil {
		panic("vec: " + err.Error())
	}
	var l Layout
	l.Rows, l.Cols = f.dims()
	l.Height = tileHeight(l.Rows)
	l.Width = blockWidth(l.Cols, float64(len(values))/max(float64(f.Rows)*float64(f.Cols), 1), vectorBytes)

	// next has an entry for each row of each block: first its length, then its next place.
	rows, blockOf := l.tiles()*l.Height, make([]int, l.Cols)
	for col := range blockOf {
		blockOf[col] = col / l.Width
	}
	next := make([]int, l.blocks()*rows)
	f.each(set, func(row, col int) { next[blockOf[col]*rows+row]++ })
	entries := 0
	l.Starts = append(make([]int, 0, 2*l.tiles()*l.blocks()+2), 0, 0)
	for tile := range l.tiles() {
		for block := range l.blocks() {
			entries = l.addPatch(next[block*rows+tile*l.Height:][:l.Height], entries, block == 0)
		}
	}

	l.Columns = make([]uint8, entries)
	for i := range l.Columns {
		l.Columns[i] = kernel.ZeroColumn
	}
	laid, i := aligned[V](entries), 0
	f.each(set, func(row, col int) {
		block := blockOf[col]
		at := &next[block*rows+row]
		laid[*at], l.Columns[*at] = values[i], uint8(col-block*l.Width)
		*at += kernel.BandRows
		i++
	})
	return l, laid
}

// addPatch adds the records of a patch whose entries start at first, and returns their end.
// It replaces each row's length by the place of its first entry.
func (l *Layout) addPatch(lengths []int, first int, everyRow bool) int {
	var ranks [kernel.PatchSide]int // of the next row of each length
	var sorted [kernel.PatchSide]uint8
	for _, n := range lengths {
		ranks[n]++
	}
	for n, longer := len(ranks)-1, 0; n >= 0; n-- {
		ranks[n], longer = longer, longer+ranks[n]
	}
	for row, n := range lengths {
		sorted[ranks[n]] = uint8(row)
		ranks[n]++
	}
	for rank := 0; rank < len(lengths); rank += kernel.BandRows {
		band := sorted[rank:][:kernel.BandRows]
		longest := lengths[band[0]]
		if longest == 0 && !everyRow {
			break
		}
		l.Bands = append(l.Bands, band...)
		for lane, row := range band {
			l.Bands = append(l.Bands, uint8(lengths[row]))
			lengths[row] = first + lane
		}
		first += longest * kernel.BandRows
	}
	l.Starts = append(l.Starts, len(l.Bands), first)
	return first
}

// Scatter is the reverse of Lay. It writes the values to a tensor of zeros.
func Scatter[V bitmap.Bits](tensor []V, f Form, l *Layout, laid []V) {
	l.each(func(row, col, at int) {
		if f.Transposed {
			tensor[col*f.Cols+row] = laid[at]
		} else {
			tensor[row*f.Cols+col-f.firstCol(row)] = laid[at]
		}
	})
}

// FromDense packs the entries of w that are not zero.
func FromDense[T kernel.Float](w kernel.Block[T], vectorBytes int) *Matrix[T] {
	set, count := make([]byte, ceilDiv(w.Rows*w.Cols, 8)), 0
	rows := w.Rows
	if w.Empty() {
		rows = 0
	}
	for row := range rows {
		for col, v := range w.Row(row) {
			var bit byte
			if v != 0 {
				bit = 1
			}
			i := uint(row*w.Cols + col)
			set[i/8] |= bit << (i % 8)
			count += int(bit)
		}
	}
	form, values := Form{Rows: w.Rows, Cols: w.Cols}, make([]T, 0, count)
	form.each(set, func(row, col int) { values = append(values, w.Data[row*w.Stride+col]) })
	var m Matrix[T]
	m.Layout, m.Values = Lay(form, set, values, vectorBytes)
	return &m
}
