package simd

// IndexTarget is the part of a target that follows the indices of a sparse
// matrix. Its instructions are scalar.
type IndexTarget interface {
	// LoadIndex loads 32 bits as an unsigned integer.
	LoadIndex(dst Reg, m Mem)
	MulInt(dst, src Reg)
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
