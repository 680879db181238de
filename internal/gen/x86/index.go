package x86

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"

	"github.com/thresh/thresh/internal/gen/simd"
)

func (x *common) LoadIndex(dst simd.Reg, m simd.Mem) { x.c.MOVL(mem(m), ints[dst].As32()) }
func (x *common) LoadByte(dst simd.Reg, m simd.Mem)  { x.c.MOVBLZX(mem(m), ints[dst].As32()) }
func (x *common) MulInt(dst, src simd.Reg)           { x.c.IMULQ(ints[src], ints[dst]) }

// Lookup loads the lanes one by one. The gather instructions are slower than that on
// AMD's CPUs, and on those of Intel's whose microcode guards them.
func (x *common) Lookup(dst, spare, table simd.Reg, indices simd.Mem) {
	lanes, entry := 16/x.size, operand.Mem{Base: ints[table], Index: reg.RAX, Scale: uint8(x.size)}
	for group := range int(x.v(dst).Size()) / 16 {
		part := x.v(spare).AsX()
		if group == 0 {
			part = x.v(dst).AsX()
		}
		for lane := range lanes {
			x.c.MOVBLZX(mem(indices).Offset(group*lanes+lane), reg.EAX)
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
