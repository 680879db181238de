package simd

import (
	"fmt"
	"math"
	"math/bits"
)

// Builder records one kernel for one target and type. A value that is carried
// around a loop must be made before it.
type Builder struct {
	Shape
	Size, Lanes int // the bytes in a float, and the floats in a vector

	t      Target
	code   []instruction
	values []*value
	loops  []span
	labels map[string]int
	serial int
}

// Int is an integer or a pointer.
type Int struct{ v *value }

// Vec is a vector of floats.
type Vec struct{ v *value }

// Mask is a set of lanes.
type Mask struct{ v *value }

// Addr is the address Base + Index + Offset, in bytes. Index may be left out.
type Addr struct {
	Base, Index Int
	Offset      int
}

// At returns the address in p.
func At(p Int) Addr { return Addr{Base: p} }

func (a Addr) mem() Mem {
	m := Mem{a.Base.v.reg, None, a.Offset}
	if a.Index.v != nil {
		m.Index = a.Index.v.reg
	}
	return m
}

func (k *Builder) newInt(emit func(dst Reg), uses ...*value) Int {
	v := k.newValue(intClass)
	k.do(func() { emit(v.reg) }, append(uses, v)...)
	return Int{v}
}

func (k *Builder) newVec(emit func(dst Reg), uses ...*value) Vec {
	v := k.newValue(vectorClass)
	k.do(func() { emit(v.reg) }, append(uses, v)...)
	return Vec{v}
}

func (k *Builder) newMask(emit func(dst Reg), uses ...*value) Mask {
	v := k.newValue(maskClass)
	k.do(func() { emit(v.reg) }, append(uses, v)...)
	return Mask{v}
}

// Arg loads an integer or pointer parameter.
func (k *Builder) Arg(name string) Int { return k.newInt(func(d Reg) { k.t.LoadArg(d, name) }) }

// Stride loads a parameter that counts floats, as bytes.
func (k *Builder) Stride(name string) Int { return k.InBytes(k.Arg(name)) }

// InBytes turns a count of floats into one of bytes, in place.
func (k *Builder) InBytes(n Int) Int { return k.Scale(n, k.Size) }

// Scale multiplies n by a power of two, in place.
func (k *Builder) Scale(n Int, by int) Int {
	k.do(func() { k.t.ShiftInt(n.v.reg, bits.TrailingZeros(uint(by))) }, n.v)
	return n
}

// Scalar loads a float parameter into every lane.
func (k *Builder) Scalar(name string) Vec { return k.newVec(func(d Reg) { k.t.BroadcastArg(d, name) }) }

// Return sets a float result to the first lane of v.
func (k *Builder) Return(name string, v Vec) { k.do(func() { k.t.ReturnFloat(name, v.v.reg) }, v.v) }

// ReturnInt sets an integer result.
func (k *Builder) ReturnInt(name string, n Int) { k.do(func() { k.t.ReturnInt(name, n.v.reg) }, n.v) }

// Number returns a new integer.
func (k *Builder) Number(c int) Int { return k.newInt(func(d Reg) { k.t.SetInt(d, c) }) }

// CopyInt returns a new integer equal to n.
func (k *Builder) CopyInt(n Int) Int { return k.newInt(func(d Reg) { k.t.MoveInt(d, n.v.reg) }, n.v) }

// SetInt sets dst to n.
func (k *Builder) SetInt(dst, n Int) { k.do(func() { k.t.MoveInt(dst.v.reg, n.v.reg) }, dst.v, n.v) }

// AddInt adds n to dst.
func (k *Builder) AddInt(dst, n Int) { k.do(func() { k.t.AddInt(dst.v.reg, n.v.reg) }, dst.v, n.v) }

// SubInt subtracts n from dst.
func (k *Builder) SubInt(dst, n Int) { k.do(func() { k.t.SubInt(dst.v.reg, n.v.reg) }, dst.v, n.v) }

// KeepBits clears the bits of dst that are not in c.
func (k *Builder) KeepBits(dst Int, c int) { k.do(func() { k.t.AndConst(dst.v.reg, c) }, dst.v) }

// AddArg adds an integer parameter to dst, and takes no register for it.
func (k *Builder) AddArg(dst Int, name string) { k.do(func() { k.t.AddArg(dst.v.reg, name) }, dst.v) }

// Advance adds a constant to each integer.
func (k *Builder) Advance(by int, ints ...Int) {
	for _, n := range ints {
		k.do(func() { k.t.AddConst(n.v.reg, by) }, n.v)
	}
}

// LoadInt loads an integer.
func (k *Builder) LoadInt(a Addr) Int {
	return k.newInt(func(d Reg) { k.t.LoadInt(d, a.mem()) }, a.Base.v, a.Index.v)
}

// StoreInt stores an integer.
func (k *Builder) StoreInt(a Addr, n Int) {
	k.do(func() { k.t.StoreInt(a.mem(), n.v.reg) }, a.Base.v, a.Index.v, n.v)
}

// Bits returns a vector with that pattern in every lane.
func (k *Builder) Bits(pattern uint64) Vec { return k.newVec(func(d Reg) { k.t.SetBits(d, pattern) }) }

// Const returns a vector with c in every lane.
func (k *Builder) Const(c float64) Vec {
	if k.Size == 4 {
		return k.Bits(uint64(math.Float32bits(float32(c))))
	}
	return k.Bits(math.Float64bits(c))
}

// ByType returns a vector of the first constant in float32, the second in float64.
func (k *Builder) ByType(single, double float64) Vec {
	if k.Size == 4 {
		return k.Const(single)
	}
	return k.Const(double)
}

// SignBit returns −0 in every lane.
func (k *Builder) SignBit() Vec { return k.Const(math.Copysign(0, -1)) }

// Iota returns 0, 1, 2, ….
func (k *Builder) Iota() Vec {
	return k.Load(At(k.newInt(func(d Reg) { k.t.Table(d, fmt.Sprint("iota", 8*k.Size)) })))
}

// Copy returns a new vector equal to v.
func (k *Builder) Copy(v Vec) Vec { return k.newVec(func(d Reg) { k.t.Move(d, v.v.reg) }, v.v) }

// Set sets dst to v.
func (k *Builder) Set(dst, v Vec) { k.do(func() { k.t.Move(dst.v.reg, v.v.reg) }, dst.v, v.v) }

// Op returns a op b.
func (k *Builder) Op(op Op, a, b Vec) Vec {
	return k.newVec(func(d Reg) { k.t.Binary(op, d, a.v.reg, b.v.reg) }, a.v, b.v)
}

// Update sets dst to dst op v.
func (k *Builder) Update(dst Vec, op Op, v Vec) {
	k.do(func() { k.t.Binary(op, dst.v.reg, dst.v.reg, v.v.reg) }, dst.v, v.v)
}

// Add returns a + b.
func (k *Builder) Add(a, b Vec) Vec { return k.Op(Add, a, b) }

// Sub returns a − b.
func (k *Builder) Sub(a, b Vec) Vec { return k.Op(Sub, a, b) }

// Mul returns a·b.
func (k *Builder) Mul(a, b Vec) Vec { return k.Op(Mul, a, b) }

// Div returns a/b.
func (k *Builder) Div(a, b Vec) Vec { return k.Op(Div, a, b) }

// Sqrt returns √a.
func (k *Builder) Sqrt(a Vec) Vec { return k.newVec(func(d Reg) { k.t.Sqrt(d, a.v.reg) }, a.v) }

// MulAdd returns a·b + c with one rounding.
func (k *Builder) MulAdd(a, b, c Vec) Vec {
	return k.newVec(func(d Reg) { k.t.MulAdd(d, a.v.reg, b.v.reg, c.v.reg, false) }, a.v, b.v, c.v)
}

// MulSub returns a·b − c with one rounding.
func (k *Builder) MulSub(a, b, c Vec) Vec {
	v := k.newVec(func(d Reg) { k.t.MulSub(d, a.v.reg, b.v.reg, c.v.reg) }, a.v, b.v, c.v)
	k.do(func() {}, c.v) // keeps its register from the result
	return v
}

// AddProduct adds a·b to dst with one rounding.
func (k *Builder) AddProduct(dst, a, b Vec) { k.fuse(dst, a, b, false) }

// AddProductAt is AddProduct with the vector at an address, which x86 does in one instruction.
func (k *Builder) AddProductAt(dst, a Vec, b Addr) {
	k.do(func() { k.t.AddProductAt(dst.v.reg, a.v.reg, b.mem()) }, dst.v, a.v, b.Base.v, b.Index.v)
}

// SubProduct subtracts a·b from dst with one rounding.
func (k *Builder) SubProduct(dst, a, b Vec) { k.fuse(dst, a, b, true) }

func (k *Builder) fuse(dst, a, b Vec, subtract bool) {
	k.do(func() { k.t.MulAdd(dst.v.reg, a.v.reg, b.v.reg, dst.v.reg, subtract) }, dst.v, a.v, b.v)
}

// ShiftBits shifts 32-bit lanes left, or right if left is negative.
func (k *Builder) ShiftBits(a Vec, left int) Vec {
	return k.newVec(func(d Reg) { k.t.ShiftBits(d, a.v.reg, left) }, a.v)
}

// Where returns the lanes in which a and b stand in the relation.
func (k *Builder) Where(a Vec, r Relation, b Vec) Mask {
	return k.newMask(func(d Reg) { k.t.Compare(r, d, a.v.reg, b.v.reg) }, a.v, b.v)
}

// Both returns the lanes that are in a and in b.
func (k *Builder) Both(a, b Mask) Mask {
	return k.newMask(func(d Reg) { k.t.Both(d, a.v.reg, b.v.reg) }, a.v, b.v)
}

// Select returns yes inside the mask and no outside it.
func (k *Builder) Select(m Mask, yes, no Vec) Vec {
	return k.newVec(func(d Reg) { k.t.Select(d, m.v.reg, yes.v.reg, no.v.reg) }, m.v, yes.v, no.v)
}

// SetWhere sets dst to v inside the mask.
func (k *Builder) SetWhere(dst Vec, m Mask, v Vec) {
	k.do(func() { k.t.Select(dst.v.reg, m.v.reg, v.v.reg, dst.v.reg) }, dst.v, m.v, v.v)
}

// Keep returns v inside the mask and +0 outside it.
func (k *Builder) Keep(m Mask, v Vec) Vec {
	return k.newVec(func(d Reg) { k.t.Keep(d, m.v.reg, v.v.reg) }, m.v, v.v)
}

// Count returns the number of lanes in the mask.
func (k *Builder) Count(m Mask) Int { return k.newInt(func(d Reg) { k.t.Count(d, m.v.reg) }, m.v) }

// AddMask adds to dst a bit for each lane in the mask, the first lane's at left.
func (k *Builder) AddMask(dst Int, m Mask, left int) {
	k.do(func() { k.t.AddMask(dst.v.reg, m.v.reg, left) }, dst.v, m.v)
}

// Increment adds tick, which is Bits(1), to the integers of dst inside the mask.
func (k *Builder) Increment(dst Vec, m Mask, tick Vec) {
	k.do(func() { k.t.Increment(dst.v.reg, m.v.reg, tick.v.reg) }, dst.v, m.v, tick.v)
}

// ToFloat converts integers under 2²³: they become the last digits of 1/ε.
func (k *Builder) ToFloat(v Vec) Vec {
	bias := k.ByType(0x1p23, 0x1p52)
	return k.Sub(k.Op(Or, v, bias), bias)
}

// Compress returns a vector that begins with the lanes of v in the mask.
func (k *Builder) Compress(m Mask, v Vec) Vec {
	dst := k.newValue(vectorClass)
	k.doApart(func() { k.t.Compress(dst.reg, None, m.v.reg, v.v.reg) }, m.v, v.v, dst)
	return Vec{dst}
}

// Append stores the lanes of v in the mask at base + end, and moves end past them.
// It writes a whole vector.
func (k *Builder) Append(base, end Int, m Mask, v Vec) {
	packed, bytes := k.newValue(vectorClass), k.newValue(intClass)
	k.doApart(func() { k.t.Compress(packed.reg, bytes.reg, m.v.reg, v.v.reg) }, m.v, v.v, packed, bytes)
	k.Store(Addr{Base: base, Index: end}, Vec{packed})
	k.AddInt(end, Int{bytes})
}

// AppendMarked is Append at next. It also adds the mask to marks, as the i-th of four 16-bit numbers.
func (k *Builder) AppendMarked(next Int, m Mask, v Vec, marks Int, i int) {
	packed, bytes := k.newValue(vectorClass), k.newValue(intClass)
	k.doApart(func() {
		k.t.Compress(packed.reg, bytes.reg, m.v.reg, v.v.reg)
		k.t.AddMark(marks.v.reg, m.v.reg, 16*i)
	}, m.v, v.v, marks.v, packed, bytes)
	k.Store(At(next), Vec{packed})
	k.AddInt(next, Int{bytes})
}

// Expand is the reverse of AppendMarked. It moves from past the entries that it uses,
// and reads a whole vector there.
func (k *Builder) Expand(from Int, marks Addr) Vec {
	dst, spare := k.newValue(vectorClass), k.newValue(vectorClass)
	k.doApart(func() { k.t.Expand(dst.reg, spare.reg, from.v.reg, marks.mem()) }, from.v, marks.Base.v, marks.Index.v, dst, spare)
	return Vec{dst}
}

// Reduce combines all the lanes of the vectors, and returns the result in every
// lane.
func (k *Builder) Reduce(op Op, vs ...Vec) Vec {
	v := k.Merge(op, vs...)
	for bytes := k.Bytes / 2; bytes >= k.Size; bytes /= 2 {
		from := v
		v = k.Op(op, v, k.newVec(func(d Reg) { k.t.Swap(d, from.v.reg, bytes) }, from.v))
	}
	return v
}

// Merge combines the vectors lane by lane, in a balanced tree.
func (k *Builder) Merge(op Op, vs ...Vec) Vec {
	if len(vs) == 1 {
		return vs[0]
	}
	return k.Op(op, k.Merge(op, vs[:len(vs)/2]...), k.Merge(op, vs[len(vs)/2:]...))
}

// Fold reduces Lanes sets of vectors at once: lane i of its result joins all the lanes
// of set i.
func (k *Builder) Fold(set func(i int) []Vec, join func(a, b []Vec) []Vec) []Vec {
	var fold func(first, n int) []Vec
	fold = func(first, n int) []Vec {
		if n == 1 {
			return set(first)
		}
		left, right := fold(first, n/2), fold(first+n/2, n/2)
		across := n*k.Size > 16
		var even, odd []Vec
		for i := range left {
			even = append(even, k.unzip(left[i], right[i], false, across))
			odd = append(odd, k.unzip(left[i], right[i], true, across))
		}
		return join(even, odd)
	}
	return fold(0, k.Lanes)
}

func (k *Builder) unzip(a, b Vec, odd, across bool) Vec {
	return k.newVec(func(d Reg) { k.t.Unzip(d, a.v.reg, b.v.reg, odd, across) }, a.v, b.v)
}

// Transpose replaces Lanes vectors by their transpose: first within the groups
// of 16 bytes, then across them.
func (k *Builder) Transpose(rows []Vec) {
	group := 16 / k.Size
	for first := 0; first < k.Lanes; first += group {
		k.TransposeGroups(rows[first:])
	}
	for first := range group {
		k.unzipFully(rows[first:], k.Lanes/group, group, true)
	}
}

// TransposeGroups is Transpose within each group of 16 bytes, on as many vectors as a
// group has lanes.
func (k *Builder) TransposeGroups(rows []Vec) { k.unzipFully(rows, 16/k.Size, 1, false) }

// unzipFully transposes n vectors that lie step apart, by log₂ n unzippings.
func (k *Builder) unzipFully(rows []Vec, n, step int, across bool) {
	for round := 1; round < n; round *= 2 {
		next := make([]Vec, n)
		for i := range n / 2 {
			a, b := rows[2*i*step], rows[(2*i+1)*step]
			next[i] = k.unzip(a, b, false, across)
			next[i+n/2] = k.unzip(a, b, true, across)
		}
		for i, v := range next {
			rows[i*step] = v
		}
	}
}
