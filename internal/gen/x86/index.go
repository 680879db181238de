package x86

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/thresh/thresh/internal/gen/simd"
)

func (x *common) MulInt(dst, src simd.Reg) { x.c.IMULQ(ints[src], ints[dst]) }

func (x *common) LoadBytes(dst simd.Reg, m simd.Mem, n int) {
	if n == 8 {
		x.LoadInt(dst, m)
		return
	}
	[...]func(from, to operand.Op){1: x.c.MOVBLZX, 2: x.c.MOVWLZX, 4: x.c.MOVL}[n](mem(m), ints[dst].As32())
}

func (x *common) TakeByte(dst, src simd.Reg, more bool) { x.takeByte(ints[dst], src, more) }

func (x *common) takeByte(dst reg.GPPhysical, src simd.Reg, more bool) {
	x.c.MOVBLZX(ints[src].As8L(), dst.As32())
	if more {
		x.c.SHRQ(operand.U8(8), ints[src])
	}
}

// Lookup loads the lanes one by one. The gather instructions are slower than that on
// AMD's CPUs, and on those of Intel's whose microcode guards them.
func (x *common) Lookup(dst, spare, word, table simd.Reg, indices simd.Mem) {
	lanes, entry := 16/x.size, operand.Mem{Base: ints[table], Index: reg.RAX, Scale: uint8(x.size)}
	inWord := min(int(x.v(dst).Size())/x.size, 8)
	for group := range int(x.v(dst).Size()) / 16 {
		part := x.v(spare).AsX()
		if group == 0 {
			part = x.v(dst).AsX()
		}
		for lane := range lanes {
			i := group*lanes + lane
			if i%inWord == 0 {
				x.LoadBytes(word, indices, inWord)
				indices.Offset += inWord
			}
			x.takeByte(reg.RAX, word, (i+1)%inWord != 0)
			switch {
			case lane == 0:
				pick(x, x.c.VMOVSS, x.c.VMOVSD)(entry, part)
			case x.size == 4:
				x.c.VINSERTPS(operand.U8(lane<<4), entry, part, part)
			default:
				x.c.VMOVHPD(entry, part, part)
			}
		}
		if group > 0 {
			x.insertGroup(dst, part, group)
		}
	}
}

func (x *common) Spread(dst, a simd.Reg, lane int) {
	pick(x, x.c.VPERMILPS, x.c.VPERMILPD)(operand.U8(lane*pick(x, 0b01_01_01_01, 0xff)), x.v(a), x.v(dst))
}
