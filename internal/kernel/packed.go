package kernel

import "fmt"

const (
	// BandRows is the number of rows of a patch that are stored side by side.
	BandRows = 16
	// BandBytes is the size of a band's record: its rows, and then their lengths.
	BandBytes = 2 * BandRows
	// PatchSide is the number of rows, or of columns, that a byte can name.
	PatchSide = 256
	// ZeroColumn is the column of padding. The other operand has zeros there.
	ZeroColumn = PatchSide - 1
	// MostVectors is how many vectors of samples a product with a patch takes at once.
	MostVectors = 8
)

// Patch is a part of a sparse matrix in the sliced ELLPACK format. Its rows are sorted by
// their numbers of entries, longest first, and cut into bands. A band holds the first entry of
// each of its rows, then the second of each, and so on. Rows that are shorter than its
// first are padded with zeros.
type Patch[T Float] struct {
	Bands   []uint8 // the records
	Columns []uint8
	Values  []T
}

// Entries returns the number of entries, with padding, in the bands of those records.
func Entries(bands []uint8) (n int) {
	for i := BandRows; i < len(bands); i += BandBytes {
		n += int(bands[i])
	}
	return n * BandRows
}

// Need panics unless the patch has whole records, and the entries that they count.
func (p *Patch[T]) Need() {
	n := Entries(p.Bands)
	if len(p.Bands)%BandBytes != 0 || len(p.Bands) > 2*PatchSide || len(p.Columns) != n || len(p.Values) != n {
		panic(fmt.Sprintf("vec: a patch of %d entries has %d columns and %d values", n, len(p.Columns), len(p.Values)))
	}
}

// Offsets says where in an array the samples of each column of a patch start.
type Offsets[T Float] struct {
	bytes    [PatchSide]int
	greatest int
}

// Set sets the offset of a column, in entries. It must not be negative.
func (o *Offsets[T]) Set(column uint8, offset int) {
	if offset < 0 {
		panic("vec: a negative offset")
	}
	o.bytes[column], o.greatest = offset*Size[T](), max(o.greatest, offset)
}

// Get returns the offset of a column.
func (o *Offsets[T]) Get(column uint8) int { return o.bytes[column] / Size[T]() }

// Bytes returns the first of the offsets in bytes, for assembly.
func (o *Offsets[T]) Bytes() *int { return &o.bytes[0] }

// Panel is the dense side of a product with a patch: samples that lie side by side.
type Panel[T Float] struct {
	// Width is 1, 2, 4 or MostVectors vectors or, without Offsets, NarrowPanel. The sums of the
	// lanes past Samples are unspecified.
	Width, Samples int
	// X has the samples of column j at Offsets or, if that is nil, at j·Width.
	X       []T
	Offsets *Offsets[T]
	// Sums has those of row i at i·Width.
	Sums []T
	// Bias, if not nil, has what a row's sums start from. They are then not read.
	Bias []T
}

// NarrowPanel returns the least width of a panel, which is 16 bytes or one vector.
func NarrowPanel[T Float](lanes int) int { return min(16/Size[T](), lanes) }

// Need panics unless the panel has room for any row and column that a byte can name.
func (p *Panel[T]) Need(lanes int) {
	last := ZeroColumn * p.Width
	if p.Offsets != nil {
		last = p.Offsets.greatest
	}
	known := p.Width == lanes || p.Width == 2*lanes || p.Width == 4*lanes || p.Width == MostVectors*lanes
	known = known || p.Width == NarrowPanel[T](lanes) && p.Offsets == nil
	if !known || uint(p.Samples) > uint(p.Width) || len(p.X)-p.Width < last || len(p.Sums) < PatchSide*p.Width || p.Bias != nil && len(p.Bias) < PatchSide {
		panic("vec: a panel does not fit a patch")
	}
}

// PackedProducts is the kernels of package packed. A row's terms are added in the order in
// which it stores them, starting from zero.
type PackedProducts[T Float] interface {
	// PatchProduct adds the product of each of the patch's rows with X to its sums.
	PatchProduct(panel *Panel[T], patch *Patch[T])
	// PatchDots writes the product of each of the patch's rows with x, in their sorted order.
	// Its columns lie under width, but for ZeroColumn.
	PatchDots(dots, x *[PatchSide]T, patch *Patch[T], width int)
}
