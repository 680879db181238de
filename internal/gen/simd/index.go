package simd

// IndexTarget is the part of a target that follows the indices of a sparse
// matrix.
type IndexTarget interface {
	// LoadIndex loads 32 bits as an unsigned integer.
	LoadIndex(dst Reg, m Mem)
	LoadByte(dst Reg, m Mem)
	MulInt(dst, src Reg)
	// Lookup loads into each lane the entry of a table that the lane's byte names. spare
	// is overwritten.
	Lookup(dst, spare, table Reg, indices Mem)
}

// LoadByte loads a byte as unsigned.
func (k *Builder) LoadByte(a Addr) Int {
	return k.newInt(func(d Reg) { k.t.(IndexTarget).LoadByte(d, a.mem()) }, a.Base.v, a.Index.v)
}

// Lookup returns the entries of a table that the bytes at an address name, one for each lane.
func (k *Builder) Lookup(table Int, indices Addr) Vec {
	dst, spare := k.newValue(vectorClass), k.newValue(vectorClass)
	k.doApart(func() { k.t.(IndexTarget).Lookup(dst.reg, spare.reg, table.v.reg, indices.mem()) }, table.v, indices.Base.v, indices.Index.v, dst, spare)
	return Vec{dst}
}

// LoadIndex loads an int32 as unsigned, so a negative one is 2³¹ or more.
func (k *Builder) LoadIndex(a Addr) Int {
	return k.newInt(func(d Reg) { k.t.(IndexTarget).LoadIndex(d, a.mem()) }, a.Base.v, a.Index.v)
}

// MulInt multiplies dst by n.
func (k *Builder) MulInt(dst, n Int) {
	k.do(func() { k.t.(IndexTarget).MulInt(dst.v.reg, n.v.reg) }, dst.v, n.v)
}

// JumpUnlessLess goes to a label if n ≥ limit.
func (k *Builder) JumpUnlessLess(n, limit Int, label string) {
	k.jump(label, func() { k.t.JumpIf(n.v.reg, AtLeast, limit.v.reg, label) }, n.v, limit.v)
}
