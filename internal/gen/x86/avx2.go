package x86

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/thresh/thresh/internal/gen/simd"
)

type avx2 struct{ common }

// AVX2 returns a new target with 256-bit vectors, in which masks are vectors.
func AVX2() simd.Target { return &avx2{newCommon(reg.S256, 16)} }

func (*avx2) Name() string { return "AVX2" }

func (*avx2) Shape() simd.Shape {
	return simd.Shape{Bytes: 32, Ints: len(ints), Vectors: 16, TileRows: 6, TileOf: 2}
}

func (x *avx2) SetBits(dst simd.Reg, bits uint64) {
	if bits == 0 {
		x.c.VXORPS(x.v(dst).AsX(), x.v(dst).AsX(), x.v(dst).AsX())
		return
	}
	x.c.MOVQ(operand.U64(bits), reg.RAX)
	x.c.VMOVQ(reg.RAX, x.v(dst).AsX())
	pick(&x.common, x.c.VBROADCASTSS, x.c.VBROADCASTSD)(x.v(dst).AsX(), x.v(dst))
}

func (x *avx2) Compare(r simd.Relation, mask, a, b simd.Reg) { x.compare(r, x.v(mask), a, b) }
func (x *avx2) Both(mask, a, b simd.Reg)                     { x.Binary(simd.And, mask, a, b) }
func (x *avx2) Keep(dst, mask, a simd.Reg)                   { x.Binary(simd.And, dst, mask, a) }

func (x *avx2) Select(dst, mask, yes, no simd.Reg) {
	x.c.VBLENDVPS(x.v(mask), x.v(yes), x.v(no), x.v(dst))
}

func (x *avx2) Count(dst, mask simd.Reg) {
	pick(&x.common, x.c.VMOVMSKPS, x.c.VMOVMSKPD)(x.v(mask), ints[dst].As32())
	x.c.POPCNTL(ints[dst].As32(), ints[dst].As32())
}

// Compress looks up a permutation of 32-bit lanes. A float64 is two of them.
func (x *avx2) Compress(dst, mask, a simd.Reg) {
	x.c.VMOVMSKPS(x.v(mask), reg.EAX)
	x.c.VPMOVZXBD(x.row("compressWords", 8), x.v(dst))
	x.c.VPERMPS(x.v(a), x.v(dst), x.v(dst))
}

// row addresses row AX of a table.
func (x *avx2) row(name string, bytes uint8) operand.Mem {
	x.c.LEAQ(table(name), scratch)
	return operand.Mem{Base: scratch, Index: reg.RAX, Scale: bytes}
}

func (x *avx2) Swap(dst, a simd.Reg, bytes int) {
	if bytes < 16 {
		x.swapWithin(dst, a, bytes)
	} else {
		x.c.VPERM2F128(operand.U8(0x01), x.v(a), x.v(a), x.v(dst))
	}
}

func (x *avx2) Unzip(dst, a, b simd.Reg, odd, across bool) {
	if across {
		x.c.VPERM2F128(map[bool]operand.U8{false: 0x20, true: 0x31}[odd], x.v(b), x.v(a), x.v(dst))
	} else {
		x.unzipWithin(dst, a, b, odd)
	}
}

// FirstLanes loads from a window that slides over 32 bytes of ones, then zeros.
func (x *avx2) FirstLanes(mask, n simd.Reg) {
	x.c.MOVQ(ints[n], reg.RAX)
	x.c.NEGQ(reg.RAX)
	x.c.VMOVUPS(x.row("onesThenZeros", uint8(x.size)).Offset(32), x.v(mask))
}

func (x *avx2) LoadPart(dst simd.Reg, m simd.Mem, mask, _ simd.Reg) {
	pick(&x.common, x.c.VMASKMOVPS, x.c.VMASKMOVPD)(mem(m), x.v(mask), x.v(dst))
}

func (x *avx2) StorePart(m simd.Mem, src, mask, _ simd.Reg) {
	pick(&x.common, x.c.VMASKMOVPS, x.c.VMASKMOVPD)(x.v(src), x.v(mask), mem(m))
}

func (x *avx2) StoreHalf(m simd.Mem, src simd.Reg, float bool) {
	if float {
		x.c.VCVTPS2PH(nearestEven, x.v(src), mem(m))
		return
	}
	x.c.VPACKUSDW(x.v(src), x.v(src), x.v(src))
	x.c.VPERMQ(operand.U8(0b10_00), x.v(src), x.v(src))
	x.c.VMOVDQU(x.v(src).AsX(), mem(m))
}
