package packed

import (
	"github.com/thresh/thresh/internal/kernel"
)

// Layout says where the entries of a matrix are. The patches follow one another tile by tile.
// That of a tile's first block has all its rows, and the others end with their last band
// that has an entry.
type Layout struct {
	Rows, Cols    int
	Height, Width int // of a tile, and of a block
	// Starts has the places in Bands and in Columns of each patch, and of their end.
	Starts         []int
	Bands, Columns []uint8
}

// Matrix is a layout with its values: in T or, if Halves is not nil, in half precision.
// Nothing changes it once it is made.
type Matrix[T kernel.Float] struct {
	Layout
	Values []T
	Halves []uint16
	Format kernel.Half
}

func ceilDiv(n, unit int) int { return (n + unit - 1) / unit }

func (l *Layout) tiles() int  { return ceilDiv(l.Rows, max(l.Height, 1)) }
func (l *Layout) blocks() int { return max(ceilDiv(l.Cols, max(l.Width, 1)), 1) }

// patch returns the records of a patch, and the range of its entries.
func (l *Layout) patch(tile, block int) (bands []uint8, first, end int) {
	at := l.Starts[2*(tile*l.blocks()+block):][:4]
	return l.Bands[at[0]:at[2]], at[1], at[3]
}

// each visits every entry, with its place among the values.
func (l *Layout) each(visit func(row, col, at int)) {
	for tile := range l.tiles() {
		for block := range l.blocks() {
			bands, first, _ := l.patch(tile, block)
			for ; len(bands) > 0; bands = bands[kernel.BandBytes:] {
				lengths := bands[kernel.BandRows:]
				for lane, row := range bands[:kernel.BandRows] {
					for step := range int(lengths[lane]) {
						at := first + step*kernel.BandRows + lane
						visit(tile*l.Height+int(row), block*l.Width+int(l.Columns[at]), at)
					}
				}
				first += int(lengths[0]) * kernel.BandRows
			}
		}
	}
}

// Sealed is a matrix that only this module can reach. It converts to vec.Packed.
type Sealed[T kernel.Float] struct{ m *Matrix[T] }

// Seal returns m, sealed.
func Seal[T kernel.Float](m *Matrix[T]) Sealed[T] { return Sealed[T]{m} }

// Open returns the matrix, which is nil for the zero Sealed.
func (s Sealed[T]) Open() *Matrix[T] { return s.m }
