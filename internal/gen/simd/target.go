// Package simd is the vocabulary in which kernels are written. A kernel talks
// to a Builder about named values; the Builder gives them registers and has a
// Target emit the instructions. Nothing here knows an instruction set.
package simd

// Reg is the number of a register within its class.
type Reg int

// None is the absence of a register.
const None Reg = -1

// Mem is the address Base + Index + Offset, in bytes.
type Mem struct {
	Base, Index Reg
	Offset      int
}

// Op is a lane-wise operation on two vectors.
type Op int

// The operations. Max and Min are NaN if their second operand is, and unspecified if
// only the first is.
const (
	Add Op = iota
	Sub
	Mul
	Div
	Max
	Min
	And
	AndNot // a and not b
	Or
	Xor
	AddBits // as 32-bit integers
)

// Relation is a comparison. Between floats it is false on a NaN.
type Relation int

// The relations. Less is for integers only. NotAtMost and NotEqual, which are true on a NaN,
// are for floats.
const (
	Greater Relation = iota
	AtLeast
	Equal
	Less
	NotAtMost
	NotEqual
)

// Shape is what a target has.
type Shape struct {
	Bytes            int // in a vector
	Ints, Vectors    int // registers that kernels may use
	Masks            int // 0 if masks live in vector registers
	TileRows, TileOf int // the product's register tile: rows, and vectors in each
}

// Target emits the instructions of one instruction set. Unless a method says
// otherwise, its first register may be one of the others.
type Target interface {
	// Name is the set's name inside function names, such as "AVX2".
	Name() string
	Shape() Shape
	// Begin starts a function on floats of the given size; End returns from it.
	Begin(f Function, size int)
	End()
	// Comment puts a line of text above the next instruction.
	Comment(text string)
	// Assembly returns the file of all the functions so far.
	Assembly(header string) ([]byte, error)

	LoadArg(dst Reg, name string)
	BroadcastArg(dst Reg, name string)
	ReturnInt(name string, src Reg)
	ReturnFloat(name string, src Reg) // the first lane

	SetInt(dst Reg, c int)
	MoveInt(dst, src Reg)
	AddInt(dst, src Reg)
	SubInt(dst, src Reg)
	AndConst(dst Reg, c int)
	AddArg(dst Reg, name string)
	AddConst(dst Reg, c int)
	ShiftInt(dst Reg, left int)
	LoadInt(dst Reg, m Mem)
	StoreInt(m Mem, src Reg)
	Table(dst Reg, name string) // the address of a Go variable

	Label(name string)
	Jump(label string)
	JumpIf(a Reg, r Relation, b Reg, label string)
	JumpIfConst(a Reg, r Relation, c int, label string)

	SetBits(dst Reg, bits uint64)
	Move(dst, src Reg)
	Binary(op Op, dst, a, b Reg)
	Sqrt(dst, a Reg)
	// MulAdd sets dst to c + a·b, or c − a·b, with one rounding.
	MulAdd(dst, a, b, c Reg, subtract bool)
	// AddProductAt adds a times the vector at m to dst, with one rounding.
	AddProductAt(dst, a Reg, m Mem)
	// MulSub sets dst to a·b − c with one rounding. dst is not c.
	MulSub(dst, a, b, c Reg)
	// ShiftBits shifts 32-bit lanes left, or right if left is negative.
	ShiftBits(dst, a Reg, left int)

	Compare(r Relation, mask, a, b Reg)
	Both(mask, a, b Reg)
	Select(dst, mask, yes, no Reg)
	Keep(dst, mask, a Reg) // +0 outside the mask
	Count(dst, mask Reg)
	// AddMask adds to dst a bit for each lane in the mask, the first lane's at left.
	AddMask(dst, mask Reg, left int)
	// Increment adds one to the lanes of dst in the mask, as integers. tick has the
	// integer 1 in every lane.
	Increment(dst, mask, tick Reg)
	// Compress moves the lanes in the mask to the front of dst, which is none
	// of the sources, and sets bytes, unless it is None, to their size. The other
	// lanes are unspecified.
	Compress(dst, bytes, mask, a Reg)
	// AddMark adds the mask to dst, in a 16-bit code of the target's own that is shifted left. It
	// follows a Compress by that mask.
	AddMark(dst, mask Reg, left int)
	// Expand is the reverse of Compress, by the mask at marks and with +0 in the other
	// lanes. It loads a whole vector from the address in from, and moves that past the
	// lanes that it has used. spare is overwritten.
	Expand(dst, spare, from Reg, marks Mem)
	// Swap exchanges neighbouring groups of so many bytes.
	Swap(dst, a Reg, bytes int)
	// Unzip gives the even, or the odd, lanes of a and then those of b: within
	// each group of 16 bytes or, if across, with such groups as the lanes.
	Unzip(dst, a, b Reg, odd, across bool)

	Load(dst Reg, m Mem)
	// LoadGroup and StoreGroup move one group of 16 bytes of a vector. Loading group 0
	// comes first, and clears the others.
	LoadGroup(dst Reg, m Mem, group int)
	StoreGroup(m Mem, src Reg, group int)
	Broadcast(dst Reg, m Mem)
	Store(m Mem, src Reg)
	// Stream is Store past the cache, at an aligned address.
	Stream(m Mem, src Reg)
	Fence()
	Prefetch(m Mem)
	// FirstLanes sets mask to the first n lanes, at least one and at most all.
	FirstLanes(mask, n Reg)
	// LoadPart and StorePart touch only the memory of those lanes. The others
	// load as zero. dst is not mask.
	LoadPart(dst Reg, m Mem, mask, n Reg)
	StorePart(m Mem, src, mask, n Reg)
	// LoadSingle loads a float32 into each float64 lane.
	LoadSingle(dst Reg, m Mem)
	// StoreWide stores 32-bit lanes as 64-bit integers. It overwrites src and spare.
	StoreWide(m Mem, src, spare Reg)
	// LoadHalf and StoreHalf move one 16-bit value for each 32-bit lane: as an
	// IEEE half if float, otherwise as an unsigned integer. StoreHalf may
	// destroy src.
	LoadHalf(dst Reg, m Mem, float bool)
	StoreHalf(m Mem, src Reg, float bool)
}
