package x86

import (
	"github.com/mmcloughlin/avo/operand"

	"github.com/thresh/thresh/internal/gen/simd"
)

func (x *common) Move(dst, src simd.Reg) {
	if dst != src {
		x.c.VMOVAPS(x.v(src), x.v(dst))
	}
}

func (x *common) Binary(op simd.Op, dst, a, b simd.Reg) {
	c := x.c
	if op == simd.AndNot {
		a, b = b, a // x86 negates the first
	}
	[...]func(...operand.Op){
		simd.Add: pick(x, c.VADDPS, c.VADDPD), simd.Sub: pick(x, c.VSUBPS, c.VSUBPD),
		simd.Mul: pick(x, c.VMULPS, c.VMULPD), simd.Div: pick(x, c.VDIVPS, c.VDIVPD),
		simd.Max: pick(x, c.VMAXPS, c.VMAXPD), simd.Min: pick(x, c.VMINPS, c.VMINPD),
		simd.And: c.VANDPS, simd.AndNot: c.VANDNPS, simd.Or: c.VORPS, simd.Xor: c.VXORPS, simd.AddBits: c.VPADDD,
	}[op](x.v(b), x.v(a), x.v(dst))
}

func (x *common) Sqrt(dst, a simd.Reg) { pick(x, x.c.VSQRTPS, x.c.VSQRTPD)(x.v(a), x.v(dst)) }

func (x *common) MulAdd(dst, a, b, c simd.Reg, subtract bool) {
	onSum, onFactor := pick(x, x.c.VFMADD231PS, x.c.VFMADD231PD), pick(x, x.c.VFMADD213PS, x.c.VFMADD213PD)
	if subtract {
		onSum, onFactor = pick(x, x.c.VFNMADD231PS, x.c.VFNMADD231PD), pick(x, x.c.VFNMADD213PS, x.c.VFNMADD213PD)
	}
	if dst == b {
		a, b = b, a
	}
	if dst == a && dst != c {
		onFactor(x.v(c), x.v(b), x.v(dst))
		return
	}
	x.Move(dst, c)
	onSum(x.v(b), x.v(a), x.v(dst))
}

func (x *common) AddProductAt(dst, a simd.Reg, m simd.Mem) {
	pick(x, x.c.VFMADD231PS, x.c.VFMADD231PD)(mem(m), x.v(a), x.v(dst))
}

func (x *common) MulSub(dst, a, b, c simd.Reg) {
	if dst == b {
		a, b = b, a
	}
	x.Move(dst, a)
	pick(x, x.c.VFMSUB213PS, x.c.VFMSUB213PD)(x.v(c), x.v(b), x.v(dst))
}

func (x *common) ShiftBits(dst, a simd.Reg, left int) {
	if left < 0 {
		x.c.VPSRLD(operand.U8(-left), x.v(a), x.v(dst))
	} else {
		x.c.VPSLLD(operand.U8(left), x.v(a), x.v(dst))
	}
}

// compare writes to a vector or a mask register. The predicates are the quiet ones.
func (x *common) compare(r simd.Relation, dst operand.Op, a, b simd.Reg) {
	predicate := [...]operand.U8{simd.Greater: 0x1e, simd.AtLeast: 0x1d, simd.Equal: 0, simd.NotAtMost: 0x16, simd.NotEqual: 4}[r]
	pick(x, x.c.VCMPPS, x.c.VCMPPD)(predicate, x.v(b), x.v(a), dst)
}

// swapWithin is Swap inside the groups of 16 bytes.
func (x *common) swapWithin(dst, a simd.Reg, bytes int) {
	x.c.VPERMILPS(map[int]operand.U8{4: 0b10_11_00_01, 8: 0b01_00_11_10}[bytes], x.v(a), x.v(dst))
}

// evenOrOdd selects lanes 0 and 2, or 1 and 3, from each source of a shuffle.
func evenOrOdd(odd bool) operand.U8 {
	if odd {
		return 0b11_01_11_01
	}
	return 0b10_00_10_00
}

// unzipWithin is Unzip inside the groups of 16 bytes.
func (x *common) unzipWithin(dst, a, b simd.Reg, odd bool) {
	switch {
	case x.size == 4:
		x.c.VSHUFPS(evenOrOdd(odd), x.v(b), x.v(a), x.v(dst))
	case odd:
		x.c.VUNPCKHPD(x.v(b), x.v(a), x.v(dst))
	default:
		x.c.VUNPCKLPD(x.v(b), x.v(a), x.v(dst))
	}
}

func (x *common) Load(dst simd.Reg, m simd.Mem)   { x.c.VMOVUPS(mem(m), x.v(dst)) }
func (x *common) Store(m simd.Mem, src simd.Reg)  { x.c.VMOVUPS(x.v(src), mem(m)) }
func (x *common) Stream(m simd.Mem, src simd.Reg) { x.c.VMOVNTPS(x.v(src), mem(m)) }
func (x *common) Fence()                          { x.c.SFENCE() }
func (x *common) Prefetch(m simd.Mem)             { x.c.PREFETCHT0(mem(m)) }

func (x *common) LoadGroup(dst simd.Reg, m simd.Mem, group int) {
	if group == 0 {
		x.c.VMOVUPS(mem(m), x.v(dst).AsX())
	} else {
		x.insertGroup(dst, mem(m), group)
	}
}

func (x *common) insertGroup(dst simd.Reg, from operand.Op, group int) {
	if x.v(dst).Size() == 32 {
		x.c.VINSERTF128(operand.U8(group), from, x.v(dst), x.v(dst))
	} else {
		x.c.VINSERTF32X4(operand.U8(group), from, x.v(dst), x.v(dst))
	}
}

func (x *common) StoreGroup(m simd.Mem, src simd.Reg, group int) {
	switch {
	case group == 0:
		x.c.VMOVUPS(x.v(src).AsX(), mem(m))
	case x.v(src).Size() == 32:
		x.c.VEXTRACTF128(operand.U8(group), x.v(src), mem(m))
	default:
		x.c.VEXTRACTF32X4(operand.U8(group), x.v(src), mem(m))
	}
}

func (x *common) Broadcast(dst simd.Reg, m simd.Mem) {
	pick(x, x.c.VBROADCASTSS, x.c.VBROADCASTSD)(mem(m), x.v(dst))
}

func (x *common) LoadSingle(dst simd.Reg, m simd.Mem) { x.c.VCVTPS2PD(mem(m), x.v(dst)) }

func (x *common) LoadHalf(dst simd.Reg, m simd.Mem, float bool) {
	if float {
		x.c.VCVTPH2PS(mem(m), x.v(dst))
	} else {
		x.c.VPMOVZXWD(mem(m), x.v(dst))
	}
}

// nearestEven is the rounding mode of VCVTPS2PH.
const nearestEven = operand.U8(0)
