package soft

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
)

// Columns are screened as they lie, a line of the matrix at a time. The kernel takes each
// entry's column for its weight, and so packs that beside it. The few survivors are then
// sorted by column, and go back the same way.

// lines is the survivors of some columns in the order of the matrix.
type lines[T kernel.Float] struct {
	rows   int // in a line, which is several if they are short and have no gaps
	x      []T
	ends   []int
	places []int32 // of each survivor: first its column, and then its place among those sorted
}

const (
	lineEntries  = 512 // that hide the cost of a line
	fewestInLine = 32
	linesEntries = 32 << 10 // in one call
	// sortedShare is the share of survivors up to which sorting them pays.
	sortedShare = 0.1
)

// linesAhead is rowsAhead for the lines of m, which may lie far apart.
func linesAhead[T kernel.Float](m *kernel.Vectors[T]) int {
	width := m.Cols * kernel.Size[T]()
	if m.Stride == m.Cols {
		return rowsAhead
	}
	return (rowsAhead + width - 1) / width * m.Stride * kernel.Size[T]()
}

// eachLines visits runs of the lines of m, with the marks that they have.
func (b *Batch[T]) eachLines(s *Scratch[T], m *kernel.Vectors[T], visit func(first int, list [][]T, marks []uint16) bool) bool {
	v := &b.survivors
	rows := v.lines.rows
	count, most := (m.Rows+rows-1)/rows, max(1, linesEntries/(rows*m.Cols))
	marks := kernel.MarksFor(most*rows*m.Cols, most, b.Lanes)
	v.Marks = kernel.Resize(v.Marks, (count+most-1)/most*marks)
	for first := 0; first < count; first += most {
		s.lists[0] = kernel.Resize(s.lists[0], min(most, count-first))
		for i := range s.lists[0] {
			row := (first + i) * rows
			s.lists[0][i] = m.Data[row*m.Stride:][:min(rows, m.Rows-row)*m.Cols]
		}
		if !visit(first, s.lists[0], v.Marks[first/most*marks:]) {
			return false
		}
	}
	return true
}

// packLines reports whether there are few survivors, and few columns without any.
func (b *Batch[T]) packLines(s *Scratch[T]) bool {
	v, x := &b.survivors, &b.view.X
	l := &v.lines
	l.rows, l.x, l.ends, l.places = 1, l.x[:0], l.ends[:0], l.places[:0]
	if x.Stride == x.Cols && !b.weighted() {
		l.rows = max(1, lineEntries/x.Cols)
	}
	s.column = kernel.Resize(s.column, l.rows*x.Cols)
	for j := range s.column {
		s.column[j] = T(j % x.Cols)
	}
	floor, bar := b.lowestFloor()
	few := b.eachLines(s, x, func(first int, list [][]T, marks []uint16) bool {
		s.table.Resize(len(list), b.Lanes)
		b.k.Fill(&s.table, kernel.Hi, 0)
		b.k.Fill(&s.table, kernel.Gain, T(math.Inf(1))) // so the weights count for nothing
		s.lists[1] = kernel.Resize(s.lists[1], len(list))
		for i, line := range list {
			*s.table.At(kernel.Bar, i) = T(floor*float64(b.weight(first+i)) + bar)
			s.lists[1][i] = s.column[:len(line)]
		}
		s.other = kernel.Batch[T]{X: kernel.Vectors[T]{List: list}, W: kernel.Vectors[T]{List: s.lists[1]}, Table: &s.table, OneSided: b.view.OneSided, Ahead: linesAhead(x)}
		packed := s.room(len(list) * len(s.column))
		l.ends = kernel.Resize(l.ends, first+len(list))
		packed.Ends, packed.Marks = l.ends[first:], marks
		b.k.Screen(packed, s.lend(&s.other))
		l.add(packed)
		return float64(len(l.x)) <= 1.5*sortedShare*float64(v.entries)
	})
	return few && b.sortByColumn()
}

// lowestFloor returns a floor and a bar, in the entries' own unit, that every column's
// survivors pass.
func (b *Batch[T]) lowestFloor() (floor, bar float64) {
	floor = kernel.Largest[T]()
	for i := range b.Vectors {
		floor = min(floor, (b.Get(kernel.Hi, i)-kernel.LeastNormal[T]())/b.Get(kernel.Gain, i))
		if b.weighted() {
			bar = min(bar, b.Get(kernel.Bar, i))
		}
	}
	return floor * (1 - kernel.FloorMargin), bar - kernel.LeastNormal[T]()
}

// weight returns the weight that the columns share in a row.
func (b *Batch[T]) weight(row int) T {
	if !b.weighted() {
		return 1
	}
	return *b.view.W.Entry(0, row)
}

func (l *lines[T]) add(packed *kernel.Packed[T]) {
	start, kept := len(l.x), packed.Ends[len(packed.Ends)-1]
	for i := range packed.Ends {
		packed.Ends[i] += start
	}
	l.x = append(slices.Grow(l.x, kept+kernel.MostLanes), packed.X[:kept]...)
	l.places = kernel.Resize(l.places, start+kept)
	places := l.places[start:]
	for i, column := range packed.W[:len(places)] {
		places[i] = int32(column)
	}
}

// sortByColumn is a counting sort. It gives up if many columns have no survivor, since each
// of those must be read by itself.
func (b *Batch[T]) sortByColumn() bool {
	v := &b.survivors
	l, next := &v.lines, v.Ends
	clear(next)
	for _, column := range l.places {
		next[column]++
	}
	start, empty := 0, 0
	for i, count := range next {
		next[i] = start
		start += count
		empty += 1 - min(count, 1)
	}
	if 16*empty > b.Vectors {
		return false
	}
	v.X = kernel.Resize(v.X, len(l.x))
	sorted, places := v.X, l.places[:len(l.x)]
	for i, x := range l.x {
		place := next[places[i]]
		next[places[i]] = place + 1
		sorted[place], places[i] = x, int32(place)
	}
	if b.weighted() {
		v.W = kernel.Resize(v.W, len(l.x))
		start = 0
		for row, end := range l.ends {
			weight := b.weight(row)
			for _, place := range places[start:end] {
				v.W[place] = weight
			}
			start = end
		}
	}
	return true
}

func (b *Batch[T]) expandLines(s *Scratch[T], dst *kernel.Vectors[T]) {
	l, sorted := &b.survivors.lines, b.survivors.X
	for i, place := range l.places[:len(l.x)] {
		l.x[i] = sorted[place]
	}
	start := 0
	b.eachLines(s, dst, func(first int, list [][]T, marks []uint16) bool {
		s.lists[1] = kernel.Resize(s.lists[1], len(list))
		for i, end := range l.ends[first:][:len(list)] {
			s.lists[1][i] = l.x[start:end]
			start = end
		}
		s.other = kernel.Batch[T]{X: kernel.Vectors[T]{List: list}, W: kernel.Vectors[T]{List: s.lists[1]}, Ahead: linesAhead(dst)}
		b.k.Expand(&s.other, marks)
		return true
	})
}
