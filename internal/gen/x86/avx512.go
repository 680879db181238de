package x86

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/thresh/thresh/internal/gen/simd"
)

type avx512 struct{ common }

// AVX512 returns a new target with 512-bit vectors and mask registers.
func AVX512() simd.Target {
	return &avx512{newCommon(reg.S512, 32, "AVX512F", "AVX512DQ", "AVX512VL", "BMI2")}
}

// masks leaves out K0, which cannot mask an instruction, and K7, which is scratch.
var masks = []reg.Register{reg.K1, reg.K2, reg.K3, reg.K4, reg.K5, reg.K6}

func (*avx512) Name() string { return "AVX512" }

func (*avx512) Shape() simd.Shape {
	return simd.Shape{Bytes: 64, Ints: len(ints), Vectors: 32, Masks: len(masks), TileRows: 6, TileOf: 4}
}

func (x *avx512) SetBits(dst simd.Reg, bits uint64) {
	switch {
	case bits == 0:
		x.c.VXORPS(x.v(dst).AsX(), x.v(dst).AsX(), x.v(dst).AsX())
	case x.size == 4:
		x.c.MOVL(operand.U32(bits), reg.EAX)
		x.c.VPBROADCASTD(reg.EAX, x.v(dst))
	default:
		x.c.MOVQ(operand.U64(bits), reg.RAX)
		x.c.VPBROADCASTQ(reg.RAX, x.v(dst))
	}
}

func (x *avx512) Compare(r simd.Relation, mask, a, b simd.Reg) { x.compare(r, masks[mask], a, b) }
func (x *avx512) Both(mask, a, b simd.Reg)                     { x.c.KANDW(masks[a], masks[b], masks[mask]) }

func (x *avx512) Select(dst, mask, yes, no simd.Reg) {
	pick(&x.common, x.c.VBLENDMPS, x.c.VBLENDMPD)(x.v(yes), x.v(no), masks[mask], x.v(dst))
}

func (x *avx512) Keep(dst, mask, a simd.Reg) {
	pick(&x.common, x.c.VMOVAPS_Z, x.c.VMOVAPD_Z)(x.v(a), masks[mask], x.v(dst))
}

func (x *avx512) Count(dst, mask simd.Reg) {
	x.c.KMOVW(masks[mask], ints[dst].As32())
	x.c.POPCNTL(ints[dst].As32(), ints[dst].As32())
}

func (x *avx512) Increment(dst, mask, tick simd.Reg) {
	pick(&x.common, x.c.VPADDD, x.c.VPADDQ)(x.v(tick), x.v(dst), masks[mask], x.v(dst))
}

// Compress merges into a copy of its source: the zeroing form waits for the old
// value of dst on some CPUs, and the form that stores is microcoded on others.
func (x *avx512) Compress(dst, bytes, mask, a simd.Reg) {
	x.Move(dst, a)
	pick(&x.common, x.c.VCOMPRESSPS, x.c.VCOMPRESSPD)(x.v(a), masks[mask], x.v(dst))
	if bytes != simd.None {
		x.Count(bytes, mask)
		x.ShiftInt(bytes, pick(&x.common, 2, 3))
	}
}

func (x *avx512) AddMark(dst, mask simd.Reg, left int) { x.AddMask(dst, mask, left) }

func (x *avx512) AddMask(dst, mask simd.Reg, left int) {
	x.c.KMOVW(masks[mask], reg.EAX)
	x.addShifted(dst, left)
}

// Expand merges into zeros, for the same reason.
func (x *avx512) Expand(dst, spare, from simd.Reg, marks simd.Mem) {
	x.c.MOVWLZX(mem(marks), reg.EAX)
	x.c.KMOVW(reg.EAX, reg.K7)
	x.c.VMOVUPS(operand.Mem{Base: ints[from]}, x.v(spare))
	x.SetBits(dst, 0)
	pick(&x.common, x.c.VEXPANDPS, x.c.VEXPANDPD)(x.v(spare), reg.K7, x.v(dst))
	x.c.POPCNTL(reg.EAX, reg.EAX)
	x.c.LEAQ(operand.Mem{Base: ints[from], Index: reg.RAX, Scale: uint8(x.size)}, ints[from])
}

func (x *avx512) Swap(dst, a simd.Reg, bytes int) {
	if bytes < 16 {
		x.swapWithin(dst, a, bytes)
		return
	}
	x.c.VSHUFF64X2(map[int]operand.U8{16: 0b10_11_00_01, 32: 0b01_00_11_10}[bytes], x.v(a), x.v(a), x.v(dst))
}

func (x *avx512) Unzip(dst, a, b simd.Reg, odd, across bool) {
	if across {
		x.c.VSHUFF64X2(evenOrOdd(odd), x.v(b), x.v(a), x.v(dst))
	} else {
		x.unzipWithin(dst, a, b, odd)
	}
}

func (x *avx512) FirstLanes(mask, n simd.Reg) {
	x.c.MOVL(operand.U32(0xffff), reg.EAX)
	x.c.BZHIL(ints[n].As32(), reg.EAX, reg.EAX)
	x.c.KMOVW(reg.EAX, masks[mask])
}

func (x *avx512) LoadPart(dst simd.Reg, m simd.Mem, mask, _ simd.Reg) {
	pick(&x.common, x.c.VMOVUPS_Z, x.c.VMOVUPD_Z)(mem(m), masks[mask], x.v(dst))
}

func (x *avx512) StorePart(m simd.Mem, src, mask, _ simd.Reg) {
	pick(&x.common, x.c.VMOVUPS, x.c.VMOVUPD)(x.v(src), masks[mask], mem(m))
}

func (x *avx512) StoreWide(m simd.Mem, src, spare simd.Reg) {
	x.c.VPMOVZXDQ(x.v(src).AsY(), x.v(spare))
	x.c.VEXTRACTF64X4(operand.U8(1), x.v(src), x.v(src).AsY())
	x.c.VPMOVZXDQ(x.v(src).AsY(), x.v(src))
	x.c.VMOVUPS(x.v(spare), mem(m))
	x.c.VMOVUPS(x.v(src), mem(m).Offset(64))
}

func (x *avx512) StoreHalf(m simd.Mem, src simd.Reg, float bool) {
	if float {
		x.c.VCVTPS2PH(nearestEven, x.v(src), mem(m))
	} else {
		x.c.VPMOVDW(x.v(src), mem(m))
	}
}

func (x *avx512) WidenBytes(dst simd.Reg, m simd.Mem) { x.c.VPMOVZXBD(mem(m), x.v(dst)) }

func (x *avx512) Permute(dst, indices, low, high simd.Reg) {
	x.Move(dst, indices)
	x.c.VPERMI2PS(x.v(high), x.v(low), x.v(dst))
}
