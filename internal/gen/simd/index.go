package simd

// IndexTarget is the part of a target that follows the indices of a sparse
// matrix.
type IndexTarget interface {
	// LoadBytes loads 1, 2, 4 or 8 bytes as an unsigned integer.
	LoadBytes(dst Reg, m Mem, n int)
	// TakeByte moves the lowest byte of src to dst and, if more follow, shifts it out of src.
	TakeByte(dst, src Reg, more bool)
	MulInt(dst, src Reg)
	// Lookup loads into each lane the entry of a table that the lane's byte names. spare
	// and word are overwritten.
	Lookup(dst, spare, word, table Reg, indices Mem)
}

func (k *Builder) loadBytes(a Addr, n int) Int {
	return k.newInt(func(d Reg) { k.t.(IndexTarget).LoadBytes(d, a.mem(), n) }, a.Base.v, a.Index.v)
}

// LoadByte loads a byte as unsigned.
func (k *Builder) LoadByte(a Addr) Int { return k.loadBytes(a, 1) }

// LoadIndex loads an int32 as unsigned, so a negative one is 2³¹ or more.
func (k *Builder) LoadIndex(a Addr) Int { return k.loadBytes(a, 4) }

// EachByte visits 1, 2, 4 or 8 bytes, for the price of one load.
func (k *Builder) EachByte(a Addr, n int, visit func(i int, b Int)) {
	word := k.loadBytes(a, n)
	if n == 1 {
		visit(0, word)
		return
	}
	for i := range n {
		b := k.newValue(intClass)
		k.doApart(func() { k.t.(IndexTarget).TakeByte(b.reg, word.v.reg, i < n-1) }, word.v, b)
		visit(i, Int{b})
	}
}

// Lookup returns the entries of a table that the bytes at an address name, one for each lane.
func (k *Builder) Lookup(table Int, indices Addr) Vec {
	dst, spare, word := k.newValue(vectorClass), k.newValue(vectorClass), k.newValue(intClass)
	k.doApart(func() { k.t.(IndexTarget).Lookup(dst.reg, spare.reg, word.reg, table.v.reg, indices.mem()) },
		table.v, indices.Base.v, indices.Index.v, dst, spare, word)
	return Vec{dst}
}

// MulInt multiplies dst by n.
func (k *Builder) MulInt(dst, n Int) {
	k.do(func() { k.t.(IndexTarget).MulInt(dst.v.reg, n.v.reg) }, dst.v, n.v)
}

// JumpUnlessLess goes to a label if n ≥ limit.
func (k *Builder) JumpUnlessLess(n, limit Int, label string) {
	k.jump(label, func() { k.t.JumpIf(n.v.reg, AtLeast, limit.v.reg, label) }, n.v, limit.v)
}

// SpreadTarget is a target whose vectors have several groups of 16 bytes.
type SpreadTarget interface {
	Spread(dst, a Reg, lane int)
}

// Spread fills each group of 16 bytes with one of its lanes. A vector must have several.
func (k *Builder) Spread(a Vec, lane int) Vec {
	return k.newVec(func(d Reg) { k.t.(SpreadTarget).Spread(d, a.v.reg, lane) }, a.v)
}

// PermuteTarget is a target that moves any lane of float32 to any other in one instruction.
type PermuteTarget interface {
	WidenBytes(dst Reg, m Mem)
	Permute(dst, indices, low, high Reg)
}

// Permutes reports whether WidenBytes and Permute may be used.
func (k *Builder) Permutes() bool {
	_, ok := k.t.(PermuteTarget)
	return ok && k.Size == 4
}

// WidenBytes loads a byte into each lane, as an integer.
func (k *Builder) WidenBytes(a Addr) Vec {
	return k.newVec(func(d Reg) { k.t.(PermuteTarget).WidenBytes(d, a.mem()) }, a.Base.v, a.Index.v)
}

// Permute returns the lanes of two vectors that the lowest bits of the indices name.
func (k *Builder) Permute(indices, low, high Vec) Vec {
	dst := k.newValue(vectorClass)
	k.doApart(func() { k.t.(PermuteTarget).Permute(dst.reg, indices.v.reg, low.v.reg, high.v.reg) }, indices.v, low.v, high.v, dst)
	return Vec{dst}
}
