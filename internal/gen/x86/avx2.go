package x86

import (
	"fmt"
	"slices"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/thresh/thresh/internal/gen/simd"
)

type avx2 struct {
	common
	constants []uint64
	table     string   // whose address scratch is known to hold
	rare      []func() // code that follows the function's return
}

// AVX2 returns a new target with 256-bit vectors, in which masks are vectors.
func AVX2() simd.Target { return &avx2{common: newCommon(reg.S256, 16)} }

func (*avx2) Name() string { return "AVX2" }

func (*avx2) Shape() simd.Shape {
	return simd.Shape{Bytes: 32, Ints: len(ints), Vectors: 16, TileRows: 6, TileOf: 2}
}

func (x *avx2) SetBits(dst simd.Reg, bits uint64) {
	if bits == 0 {
		x.c.VXORPS(x.v(dst).AsX(), x.v(dst).AsX(), x.v(dst).AsX())
		return
	}
	pick(&x.common, x.c.VBROADCASTSS, x.c.VBROADCASTSD)(x.constant(bits), x.v(dst))
}

// constant returns the address of a word with those bits. A broadcast from memory
// is one instruction, and one from an integer register three.
func (x *avx2) constant(bits uint64) operand.Mem {
	name := fmt.Sprintf("bits%x", bits)
	x.table = ""
	if !slices.Contains(x.constants, bits) {
		x.constants = append(x.constants, bits)
		x.c.StaticGlobal(name)
		x.c.DataAttributes(attr.RODATA | attr.NOPTR)
		x.c.AppendDatum(operand.U64(bits))
	}
	return operand.NewDataAddr(operand.NewStaticSymbol(name), 0)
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

func (x *avx2) AddMask(dst, mask simd.Reg, left int) {
	pick(&x.common, x.c.VMOVMSKPS, x.c.VMOVMSKPD)(x.v(mask), reg.EAX)
	x.addShifted(dst, left)
}

// Increment subtracts the mask, whose lanes are the integer −1.
func (x *avx2) Increment(dst, mask, _ simd.Reg) {
	pick(&x.common, x.c.VPSUBD, x.c.VPSUBQ)(x.v(mask), x.v(dst), x.v(dst))
}

// Compress looks up a permutation of 32-bit lanes. A float64 is two of them. An index is
// scaled by 8 at most, so AX counts quarters of a row.
func (x *avx2) Compress(dst, bytes, mask, a simd.Reg) {
	x.c.VMOVMSKPS(x.v(mask), reg.EAX)
	x.c.SHLL(operand.U8(2), reg.EAX)
	x.c.VMOVUPS(x.row("compressWords", 8), x.v(dst))
	x.c.VPERMPS(x.v(a), x.v(dst), x.v(dst))
	if bytes != simd.None {
		x.c.POPCNTL(reg.EAX, ints[bytes].As32())
		x.ShiftInt(bytes, 2)
	}
}

// AddMark takes what Compress has left in AX.
func (x *avx2) AddMark(dst, _ simd.Reg, left int) { x.addShifted(dst, left) }

// Expand looks up a permutation, whose lanes are negative where nothing is wanted. Those
// take the zeros that follow the table.
func (x *avx2) Expand(dst, spare, from simd.Reg, marks simd.Mem) {
	x.c.MOVWLZX(mem(marks), reg.EAX)
	x.c.VMOVUPS(x.row("expandWords", 8), x.v(spare))
	x.c.VPERMPS(operand.Mem{Base: ints[from]}, x.v(spare), x.v(dst))
	x.c.VBLENDVPS(x.v(spare), operand.Mem{Base: scratch, Disp: 256 * 32}, x.v(dst), x.v(dst))
	x.c.POPCNTL(reg.EAX, reg.EAX)
	x.c.LEAQ(operand.Mem{Base: ints[from], Index: reg.RAX, Scale: 4}, ints[from])
}

// row addresses row AX of a table.
func (x *avx2) row(name string, bytes uint8) operand.Mem {
	if x.table != name {
		x.c.LEAQ(table(name), scratch)
		x.table = name
	}
	return operand.Mem{Base: scratch, Index: reg.RAX, Scale: bytes}
}

func (x *avx2) Label(name string) {
	x.table = ""
	x.common.Label(name)
}

func (x *avx2) Table(dst simd.Reg, name string) {
	x.table = ""
	x.common.Table(dst, name)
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

// window addresses the vector that starts n floats before the middle of a table
// of two vectors.
func (x *avx2) window(name string, n simd.Reg) operand.Mem {
	x.c.MOVQ(ints[n], reg.RAX)
	x.c.NEGQ(reg.RAX)
	return x.row(name, uint8(x.size)).Offset(32)
}

func (x *avx2) FirstLanes(mask, n simd.Reg) { x.c.VMOVUPS(x.window("onesThenZeros", n), x.v(mask)) }

// LoadPart does not let its masked lanes reach into the next page. If that is
// unmapped, real CPUs take hundreds of cycles and QEMU faults. At the end of a
// page it loads the vector that ends with the last entry, and rotates it.
func (x *avx2) LoadPart(dst simd.Reg, m simd.Mem, mask, n simd.Reg) {
	pageEnd, loaded := fmt.Sprint("pageEnd", len(x.rare)), fmt.Sprint("loaded", len(x.rare))
	x.c.LEAQ(mem(m).Offset(32), reg.RAX)
	x.c.TESTL(operand.U32(4096-32), reg.EAX)
	x.c.JE(operand.LabelRef(pageEnd))
	pick(&x.common, x.c.VMASKMOVPS, x.c.VMASKMOVPD)(mem(m), x.v(mask), x.v(dst))
	x.Label(loaded)
	x.rare = append(x.rare, func() {
		x.Label(pageEnd)
		x.Comment("A partial load at the end of a page: load the vector that ends there, and rotate it.")
		x.c.VMOVUPS(x.window("twiceEight", n), x.v(dst))
		x.c.LEAQ(mem(m), reg.RAX)
		x.c.VPERMPS(operand.Mem{Base: reg.RAX, Index: ints[n], Scale: uint8(x.size), Disp: -32}, x.v(dst), x.v(dst))
		x.Keep(dst, mask, dst)
		x.Jump(loaded)
	})
}

func (x *avx2) End() {
	x.common.End()
	for _, emit := range x.rare {
		emit()
	}
	x.rare, x.table = nil, ""
}

func (x *avx2) StorePart(m simd.Mem, src, mask, _ simd.Reg) {
	pick(&x.common, x.c.VMASKMOVPS, x.c.VMASKMOVPD)(x.v(src), x.v(mask), mem(m))
}

func (x *avx2) StoreWide(m simd.Mem, src, spare simd.Reg) {
	x.c.VPMOVZXDQ(x.v(src).AsX(), x.v(spare))
	x.c.VEXTRACTF128(operand.U8(1), x.v(src), x.v(src).AsX())
	x.c.VPMOVZXDQ(x.v(src).AsX(), x.v(src))
	x.c.VMOVUPS(x.v(spare), mem(m))
	x.c.VMOVUPS(x.v(src), mem(m).Offset(32))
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
