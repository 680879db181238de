package kernel

// Vectors is a list of vectors or, if List is nil, the rows or the columns of a matrix.
type Vectors[T Float] struct {
	Block[T]
	List    [][]T
	Columns bool
	// Shared vectors are all the same. The matrix holds one row, or MostLanes equal
	// columns.
	Shared bool
}

// None reports whether v is the zero value.
func (v *Vectors[T]) None() bool { return v.List == nil && v.Data == nil }

// Len returns the number of vectors, which are not shared.
func (v *Vectors[T]) Len() int {
	switch {
	case v.List != nil:
		return len(v.List)
	case v.Columns:
		return v.Cols
	}
	return v.Rows
}

// Length returns the number of entries in vector i.
func (v *Vectors[T]) Length(i int) int {
	switch {
	case v.List != nil:
		return len(v.List[i])
	case v.Columns:
		return v.Rows
	}
	return v.Cols
}

// Entries returns the number of entries in all the vectors.
func (v *Vectors[T]) Entries() int {
	if v.List == nil {
		return v.Rows * v.Cols
	}
	n := 0
	for _, x := range v.List {
		n += len(x)
	}
	return n
}

// At returns vector i of a list or of rows.
func (v *Vectors[T]) At(i int) []T {
	switch {
	case v.List != nil:
		return v.List[i]
	case v.Shared:
		return v.Row(0)
	}
	return v.Row(i)
}

// Entry returns entry j of vector i.
func (v *Vectors[T]) Entry(i, j int) *T {
	switch {
	case !v.Columns:
		return &v.At(i)[j]
	case v.Shared:
		return &v.Row(j)[0]
	}
	return &v.Row(j)[i]
}

// Put copies x into vector i, from entry j on.
func (v *Vectors[T]) Put(i, j int, x []T) {
	if !v.Columns {
		copy(v.At(i)[j:], x)
		return
	}
	for k, entry := range x {
		v.Data[(j+k)*v.Stride+i] = entry
	}
}

// SetPart makes v the vectors from to to−1 of all.
func (v *Vectors[T]) SetPart(all *Vectors[T], from, to int) {
	*v = *all
	switch {
	case all.List != nil:
		v.List = all.List[from:to]
	case all.Shared || all.Data == nil:
	case all.Columns:
		v.Cols, v.Data = to-from, all.Data[from:]
	default:
		v.Rows, v.Data = to-from, all.Data[from*all.Stride:]
	}
}

// SetEntries makes v the entries from to to−1 of all, which is a matrix or a list of
// one vector.
func (v *Vectors[T]) SetEntries(all *Vectors[T], from, to int) {
	*v = *all
	switch {
	case all.List != nil:
		v.SetVector(all.List[0][from:to])
	case all.Data == nil:
	case all.Columns:
		v.Rows, v.Data = to-from, all.Data[from*all.Stride:]
	default:
		v.Cols, v.Data = to-from, all.Data[from:]
	}
}

// SetVector makes v the one vector x.
func (v *Vectors[T]) SetVector(x []T) {
	v.Rows, v.Cols, v.Data, v.Stride = 1, len(x), x, len(x)
	v.List, v.Columns, v.Shared = nil, false, false
}

// Fits reports whether v is valid, and has the number, the lengths and the direction
// of the vectors of x.
func (v *Vectors[T]) Fits(x *Vectors[T]) bool {
	switch {
	case v.Columns != x.Columns || v.List == nil && !v.Valid() || v.Columns && (v.List != nil || v.Empty()):
		return false
	case v.Shared && v.Columns:
		return v.Rows == x.Rows && v.Cols == MostLanes
	case v.Shared && v.Rows != 1, !v.Shared && v.Len() != x.Len():
		return false
	case v.List == nil && x.List == nil:
		return v.Length(0) == x.Length(0)
	case v == x:
		return true
	}
	for i := range x.Len() {
		if v.Length(i) != x.Length(i) {
			return false
		}
	}
	return true
}

// Contiguous returns vector i. A column is appended to buffer for that.
func (v *Vectors[T]) Contiguous(i int, buffer *[]T) []T {
	if v.Columns {
		return v.Copy(i, buffer)
	}
	return v.At(i)
}

// Copy appends vector i to buffer, and returns the copy.
func (v *Vectors[T]) Copy(i int, buffer *[]T) []T {
	start := len(*buffer)
	*buffer = v.appendEntries(*buffer, i, 0, v.Length(i))
	return (*buffer)[start:]
}

// AppendRows appends the vectors from to to−1, whose lengths are equal, to buffer.
func (v *Vectors[T]) AppendRows(k Fused[T], buffer []T, from, to int) []T {
	start, n := len(buffer), v.Length(from)
	switch {
	case v.Columns && to-from > 2:
		buffer = Resize(buffer, start+(to-from)*n)
		k.Transpose(Block[T]{to - from, n, buffer[start:], n}, v.Part(0, from, n, to-from))
	case v.List == nil && !v.Columns && v.Stride == n:
		buffer = append(buffer, v.Data[from*n:to*n]...)
	default:
		for i := from; i < to; i++ {
			buffer = v.appendEntries(buffer, i, 0, n)
		}
	}
	return buffer
}

// Thin is Copy for about one entry in every so many, in short runs from all over the vector.
func (v *Vectors[T]) Thin(i, every int, buffer *[]T) []T {
	const run = 32
	start := len(*buffer)
	for from, n := 0, v.Length(i); from < n; from += run * every {
		part := min(run*every, n-from)
		length := min(part, max(2, part/every))
		*buffer = v.appendEntries(*buffer, i, from+Spot(from, part-length+1), length)
	}
	return (*buffer)[start:]
}

func (v *Vectors[T]) appendEntries(buffer []T, i, from, n int) []T {
	if !v.Columns {
		return append(buffer, v.At(i)[from:][:n]...)
	}
	if v.Shared {
		i = 0
	}
	buffer = Resize(buffer, len(buffer)+n)
	for j, x := 0, buffer[len(buffer)-n:]; j < len(x); j++ {
		x[j] = v.Data[(from+j)*v.Stride+i]
	}
	return buffer
}

// Turn replaces v by a copy in buffer, unless it lies as columns or as rows already.
func (v *Vectors[T]) Turn(k Fused[T], buffer *[]T, columns bool) {
	if v.None() || v.Columns == columns {
		return
	}
	var turned Block[T]
	if v.List != nil {
		turned = Reshape(buffer, v.Length(0), v.Len())
		k.GatherColumns(turned, v.List)
	} else {
		turned = Reshape(buffer, v.Cols, v.Rows)
		k.Transpose(turned, v.Block)
	}
	*v = Vectors[T]{Block: turned, Columns: columns}
}

// Extent is the kernel of that name on all the entries.
func (v *Vectors[T]) Extent(k Fused[T], oneSided bool) (least, greatest T) {
	if v.List == nil && (v.Stride == v.Cols || v.Rows == 1) {
		return k.Extent(v.Data[:v.Rows*v.Cols], oneSided)
	}
	least, greatest = k.Extent(nil, oneSided)
	for i := range max(len(v.List), v.Rows) {
		low, high := k.Extent(v.At(i), oneSided)
		least, greatest = min(least, low), max(greatest, high)
	}
	return least, greatest
}
