package kernel

import (
	"fmt"
	"math/bits"
	"slices"
	"unsafe"
)

// Block is a row-major matrix. It converts to and from vec.Matrix.
type Block[T Float] struct {
	Rows, Cols int
	Data       []T
	Stride     int
}

// String describes the shape, for a panic.
func (b Block[T]) String() string {
	if b.Valid() {
		return fmt.Sprintf("%d×%d", b.Rows, b.Cols)
	}
	return fmt.Sprintf("%d×%d with a stride of %d in %d entries", b.Rows, b.Cols, b.Stride, len(b.Data))
}

// Row returns row i.
func (b Block[T]) Row(i int) []T { return b.Data[i*b.Stride:][:b.Cols] }

// Empty reports whether the block has no entry.
func (b Block[T]) Empty() bool { return b.Rows == 0 || b.Cols == 0 }

// Part returns the rows×cols block, not empty, whose first entry is (i, j).
func (b Block[T]) Part(i, j, rows, cols int) Block[T] {
	return Block[T]{rows, cols, b.Data[i*b.Stride+j:], b.Stride}
}

// Valid reports whether the block's rows lie apart and inside its Data.
func (b Block[T]) Valid() bool { return fits(b.Rows, b.Cols, b.Stride, len(b.Data)) }

// fits takes its arguments in registers, where a Block would be copied.
func fits(rows, cols, stride, size int) bool {
	switch {
	case rows <= 0 || cols <= 0:
		return rows >= 0 && cols >= 0
	case cols > size || rows == 1:
		return cols <= size
	}
	over, last := bits.Mul(uint(rows-1), uint(stride))
	return stride >= cols && over == 0 && last <= uint(size-cols)
}

// Need panics unless the block is valid and has the given shape.
func (b *Block[T]) Need(rows, cols int) {
	if b.Rows != rows || b.Cols != cols || !fits(rows, cols, b.Stride, len(b.Data)) {
		panic("vec: matrix shapes do not fit")
	}
}

// span returns the part of Data from the first entry to the last.
func (b Block[T]) span() []T {
	if b.Empty() {
		return nil
	}
	return b.Data[:(b.Rows-1)*b.Stride+b.Cols]
}

// Same reports whether two valid blocks are one view of the same memory.
func (b Block[T]) Same(c Block[T]) bool {
	return !b.Empty() && b.Rows == c.Rows && b.Cols == c.Cols &&
		&b.Data[0] == &c.Data[0] && (b.Stride == c.Stride || b.Rows == 1)
}

// Overlaps reports whether two valid blocks share an entry. Blocks side by
// side in one matrix do not.
func (b Block[T]) Overlaps(c Block[T]) bool {
	if !Overlap(b.span(), c.span()) {
		return false
	}
	for i, j := 0, 0; i < b.Rows && j < c.Rows; {
		x, y := b.Row(i), c.Row(j)
		switch {
		case Overlap(x, y):
			return true
		case Address(x) < Address(y):
			i++
		default:
			j++
		}
	}
	return false
}

// Address returns where x starts.
func Address[T Float](x []T) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(x))) }

// Overlap reports whether x and y share an entry.
func Overlap[T Float](x, y []T) bool {
	size := uintptr(Size[T]())
	return len(x) > 0 && len(y) > 0 &&
		Address(x) < Address(y)+uintptr(len(y))*size && Address(y) < Address(x)+uintptr(len(x))*size
}

// NeedLength panics in the name of pkg unless two lengths are equal.
func NeedLength(pkg string, n, m int) {
	if n != m {
		lengthsDiffer(pkg, n, m)
	}
}

func lengthsDiffer(pkg string, n, m int) {
	panic(fmt.Sprintf("%s: lengths differ: %d and %d", pkg, n, m))
}

// NeedPair panics in the name of pkg unless dst is as long as src, and either
// is src or lies apart from it.
func NeedPair[T Float](pkg string, dst, src []T) {
	NeedLength(pkg, len(dst), len(src))
	if Address(dst) != Address(src) && Overlap(dst, src) {
		panic(pkg + ": destination and source overlap in part")
	}
}

// NeedBlocks is NeedPair for matrices.
func NeedBlocks[T Float](pkg string, dst, src Block[T]) {
	if dst.Rows != src.Rows || dst.Cols != src.Cols || !dst.Valid() || !src.Valid() {
		panic(fmt.Sprintf("%s: the destination, %s, does not fit the source, %s", pkg, dst.String(), src.String()))
	}
	if !dst.Same(src) && dst.Overlaps(src) {
		panic(pkg + ": destination and source overlap in part")
	}
}

// Aligned returns n entries that start on a cache line, reusing buffer if it
// is large enough. Their values are unspecified.
func Aligned[T Float](buffer []T, n int) []T {
	const line = 64
	if cap(buffer) >= n {
		return buffer[:n]
	}
	buffer = make([]T, n+line/Size[T]())
	skip := int(-Address(buffer)%line) / Size[T]()
	return buffer[skip : skip+n]
}

// Resize returns s with length n, and with what it held before up to its capacity.
func Resize[E any](s []E, n int) []E {
	return slices.Grow(s[:cap(s)], max(0, n-cap(s)))[:n]
}

// Padded returns a stride for rows of n entries: an odd number of cache lines, so
// that the entries of a column do not compete for one place in the cache.
func Padded[T Float](n int) int {
	line := 64 / Size[T]()
	return ((n+line-1)/line | 1) * line
}

// Reshape returns a block with Padded rows in buffer, which it grows if it must.
// The values are unspecified.
func Reshape[T Float](buffer *[]T, rows, cols int) Block[T] {
	stride := Padded[T](cols)
	*buffer = Aligned(*buffer, rows*stride)
	return Block[T]{rows, cols, *buffer, stride}
}
