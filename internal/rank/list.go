package rank

import (
	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// A Lister is the memory that it takes to list indices. Its zero value is ready.
type Lister[T vec.Float] struct {
	places []T // of the entries of a piece, in rows of the length period
	period int
	spare  []T
}

func (l *Lister[T]) setPeriod(period int) {
	if l.period == period {
		return
	}
	l.period, l.places = period, kernel.Aligned(l.places, piece/period*period)
	for j := range l.places {
		l.places[j] = T(j % period)
	}
	l.spare = kernel.Aligned(l.spare, piece+kernel.Slack)
}

// List writes first + j for each j with |x[j]| ≥ floor, and returns their number.
func (l *Lister[T]) List(k kernel.Fused[T], index []int, x []T, first int, floor T) (count int) {
	l.setPeriod(piece)
	for from := 0; from < len(x); from += piece {
		part, start := x[from:min(from+piece, len(x))], first+from
		near := start % (kernel.MostPlaces - piece)
		found := l.listPiece(k, index[count:], part, near, floor)
		for i := 0; near != start && i < len(found); i++ {
			found[i] += start - near
		}
		count += len(found)
	}
	return count
}

// listPiece returns the part of index that it has filled.
func (l *Lister[T]) listPiece(k kernel.Fused[T], index []int, x []T, first int, floor T) []int {
	return index[:k.Indices(index, x, l.places[:len(x)], l.spare, first, floor)]
}

// ListRows is List for rows of n entries that lie end to end in x, and counts within each.
func (l *Lister[T]) ListRows(k kernel.Fused[T], index []int, x []T, n int, floor T) (count int) {
	if n > piece {
		for from := 0; from < len(x); from += n {
			count += l.List(k, index[count:], x[from:][:n], 0, floor)
		}
		return count
	}
	l.setPeriod(n)
	for from := 0; from < len(x); from += len(l.places) {
		part := x[from:min(from+len(l.places), len(x))]
		count += len(l.listPiece(k, index[count:], part, 0, floor))
	}
	return count
}

// Support lists the non-zeros in each row of y, which has no gaps and at most k in a row. It
// reports whether every row has k; if not, the list is of no use.
func Support[T vec.Float](index []int, y vec.Matrix[T], k int) (ok bool) {
	kernel.NeedLength("rank", len(index), y.Rows*k)
	if len(index) == 0 || y.Cols == 0 {
		return len(index) == 0
	}
	s := kernel.Get[T, Selector[T]](&selectors)
	defer kernel.Put[T](&selectors, s)
	return s.ListRows(active.Fused[T](), index, y.Data[:y.Rows*y.Cols], y.Cols, next[T](0)) == len(index)
}
