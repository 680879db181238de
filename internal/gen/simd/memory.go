package simd

// Part is the first few lanes of a vector. The zero Part is all of them.
type Part struct {
	mask Mask
	n    Int
}

// FirstLanes returns the first n lanes, at least one and at most all. n must
// not change while the part is in use.
func (k *Builder) FirstLanes(n Int) Part {
	return Part{k.newMask(func(d Reg) { k.t.FirstLanes(d, n.v.reg) }, n.v), n}
}

// AllLanes returns a new mask of every lane.
func (k *Builder) AllLanes() Mask { return k.FirstLanes(k.Number(k.Lanes)).mask }

// SetFirstLanes sets a mask as FirstLanes would.
func (k *Builder) SetFirstLanes(dst Mask, n Int) {
	k.do(func() { k.t.FirstLanes(dst.v.reg, n.v.reg) }, dst.v, n.v)
}

func (p Part) whole() bool { return p.n.v == nil }

// Within returns the lanes of m that are in the part.
func (k *Builder) Within(p Part, m Mask) Mask {
	if p.whole() {
		return m
	}
	return k.Both(m, p.mask)
}

// KeepPart returns v inside the part, and +0 outside it.
func (k *Builder) KeepPart(p Part, v Vec) Vec {
	if p.whole() {
		return v
	}
	return k.Keep(p.mask, v)
}

// Renew updates a part after its number of lanes has changed.
func (k *Builder) Renew(p Part) { k.SetFirstLanes(p.mask, p.n) }

// Inside returns v inside the part, and other outside it.
func (k *Builder) Inside(p Part, v, other Vec) Vec {
	if p.whole() {
		return v
	}
	return k.Select(p.mask, v, other)
}

// Load loads a vector.
func (k *Builder) Load(a Addr) Vec { return k.LoadPart(a, Part{}) }

// LoadPart loads some lanes, and zero into the others.
func (k *Builder) LoadPart(a Addr, p Part) Vec {
	v := Vec{k.newValue(vectorClass)}
	k.Reload(v, a, p)
	return v
}

// Reload is LoadPart into a vector that exists.
func (k *Builder) Reload(dst Vec, a Addr, p Part) {
	k.doApart(func() {
		if p.whole() {
			k.t.Load(dst.v.reg, a.mem())
		} else {
			k.t.LoadPart(dst.v.reg, a.mem(), p.mask.v.reg, p.n.v.reg)
		}
	}, a.Base.v, a.Index.v, p.mask.v, p.n.v, dst.v)
}

// LoadGroup returns a new vector with the 16 bytes at an address as its first group.
func (k *Builder) LoadGroup(a Addr) Vec {
	return k.newVec(func(d Reg) { k.t.LoadGroup(d, a.mem(), 0) }, a.Base.v, a.Index.v)
}

// InsertGroup loads a later group.
func (k *Builder) InsertGroup(dst Vec, a Addr, group int) {
	k.do(func() { k.t.LoadGroup(dst.v.reg, a.mem(), group) }, a.Base.v, a.Index.v, dst.v)
}

// StoreGroup stores one group.
func (k *Builder) StoreGroup(a Addr, v Vec, group int) {
	k.do(func() { k.t.StoreGroup(a.mem(), v.v.reg, group) }, a.Base.v, a.Index.v, v.v)
}

// Broadcast loads one float into every lane.
func (k *Builder) Broadcast(a Addr) Vec {
	return k.newVec(func(d Reg) { k.t.Broadcast(d, a.mem()) }, a.Base.v, a.Index.v)
}

// Store stores a vector.
func (k *Builder) Store(a Addr, v Vec) { k.StorePart(a, v, Part{}) }

// StorePart stores some lanes.
func (k *Builder) StorePart(a Addr, v Vec, p Part) {
	k.do(func() {
		if p.whole() {
			k.t.Store(a.mem(), v.v.reg)
		} else {
			k.t.StorePart(a.mem(), v.v.reg, p.mask.v.reg, p.n.v.reg)
		}
	}, a.Base.v, a.Index.v, v.v, p.mask.v, p.n.v)
}

// Stream stores a vector past the cache, at an aligned address.
func (k *Builder) Stream(a Addr, v Vec) {
	k.do(func() { k.t.Stream(a.mem(), v.v.reg) }, a.Base.v, a.Index.v, v.v)
}

// Fence completes the streamed stores.
func (k *Builder) Fence() { k.do(k.t.Fence) }

// Prefetch asks for the cache line at an address, which need not be valid.
func (k *Builder) Prefetch(a Addr) { k.do(func() { k.t.Prefetch(a.mem()) }, a.Base.v, a.Index.v) }

// LoadHalf loads a 16-bit value for each lane: an IEEE half if float, otherwise
// an unsigned integer.
func (k *Builder) LoadHalf(a Addr, float bool) Vec {
	return k.newVec(func(d Reg) { k.t.LoadHalf(d, a.mem(), float) }, a.Base.v, a.Index.v)
}

// StoreHalf is the reverse of LoadHalf. It destroys v.
func (k *Builder) StoreHalf(a Addr, v Vec, float bool) {
	k.do(func() { k.t.StoreHalf(a.mem(), v.v.reg, float) }, a.Base.v, a.Index.v, v.v)
}

// LoadSingle loads a float32 for each lane, and converts it to the kernel's type.
func (k *Builder) LoadSingle(a Addr) Vec {
	if k.Size == 4 {
		return k.Load(a)
	}
	return k.newVec(func(d Reg) { k.t.LoadSingle(d, a.mem()) }, a.Base.v, a.Index.v)
}

// StoreInts stores the bits of each lane as a 64-bit integer. It destroys v.
func (k *Builder) StoreInts(a Addr, v Vec) {
	if k.Size == 8 {
		k.Store(a, v)
		return
	}
	spare := k.newValue(vectorClass)
	k.doApart(func() { k.t.StoreWide(a.mem(), v.v.reg, spare.reg) }, a.Base.v, a.Index.v, v.v, spare)
}
