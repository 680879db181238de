package project

import (
	"fmt"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
)

// The kinds of error, for errors.Is. Other packages of the module use the same
// values under the same names.
var (
	// ErrNotFinite is a NaN or an infinity in the data, or a vector with too many masked entries.
	ErrNotFinite = fault.ErrNotFinite
	// ErrParameter is a parameter outside its range, or a set with no point of that length.
	ErrParameter = fault.ErrParameter
	// ErrOverflow is a result too large for its type.
	ErrOverflow = fault.ErrOverflow
)

const pkg = "project"

// blame returns a fault of vector i. The last verb of the format is for its name.
func (c *call[T]) blame(kind error, i int, format string) error {
	if c.shape == vector {
		return fault.New(kind, pkg+": "+fmt.Sprintf(format, "the vector"))
	}
	name := fmt.Sprint([...]string{rows: "row ", columns: "column "}[c.shape], i)
	return fault.At(kind, pkg+": "+fmt.Sprintf(format, name), fault.Places{"vector": i})
}

// notFinite returns the fault of the first entry of vector i that is neither finite nor masked.
// prefix says what the vectors are.
func (c *call[T]) notFinite(v *kernel.Vectors[T], i int, prefix string, masks bool) error {
	for j := range c.n {
		if x := *v.Entry(i, j); !kernel.IsFinite(x) && !(masks && x < 0) {
			return c.blame(ErrNotFinite, i, fmt.Sprintf("entry %d of %s%%s is %v", j, prefix, x))
		}
	}
	return nil
}

// tooMasked returns the fault of vector i if it has too few entries that are not −Inf.
func (c *call[T]) tooMasked(i int) error {
	var found int
	if c.src.Columns {
		found = c.unmasked(c.src.Data[i:], c.src.Stride, c.n)
	} else {
		found = c.unmasked(c.src.Row(i), 1, c.n)
	}
	switch found {
	case c.needed:
		return nil
	case 0:
		return c.blame(ErrNotFinite, i, "every entry of %s is -Inf")
	case 1:
		return c.blame(ErrNotFinite, i, fmt.Sprintf("%%s has 1 entry that is not -Inf, but the set needs %d", c.needed))
	}
	return c.blame(ErrNotFinite, i, fmt.Sprintf("%%s has %d entries that are not -Inf, but the set needs %d", found, c.needed))
}

// throughCopy is for a result that may overflow: fill writes it to a new matrix, which is
// copied to dst if it is finite.
func (c *call[T]) throughCopy(what string, fill func()) error {
	dst := c.dst.Block
	c.dst.Data, c.dst.Stride = make([]T, dst.Rows*dst.Cols), dst.Cols
	fill()
	for i := range c.dst.Len() {
		if c.notFinite(&c.dst, i, "", false) != nil {
			return c.blame(ErrOverflow, i, what+" of %s has an entry too large for its type")
		}
	}
	c.k.Copy(dst, c.dst.Block)
	return nil
}
