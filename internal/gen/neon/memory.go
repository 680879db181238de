package neon

import (
	"fmt"

	"github.com/thresh/thresh/internal/gen/simd"
)

// offset returns m as an operand of the form offset(register).
func (t *target) offset(m simd.Mem) string {
	if m.Index != simd.None {
		t.line("ADD R%d, R%d, R%d", m.Index, m.Base, scratch)
		m.Base = scratch
	}
	return fmt.Sprintf("%d(R%d)", m.Offset, m.Base)
}

// address returns a register that holds m.
func (t *target) address(m simd.Mem) simd.Reg {
	if m.Index != simd.None {
		t.line("ADD R%d, R%d, R%d", m.Index, m.Base, scratch)
		m.Base = scratch
	}
	if m.Offset != 0 {
		t.line("ADD $%d, R%d, R%d", m.Offset, m.Base, scratch)
		m.Base = scratch
	}
	return m.Base
}

func (t *target) Load(dst simd.Reg, m simd.Mem)  { t.line("FMOVQ %s, F%d", t.offset(m), dst) }
func (t *target) Store(m simd.Mem, src simd.Reg) { t.line("FMOVQ F%d, %s", src, t.offset(m)) }
func (t *target) Prefetch(m simd.Mem)            { t.line("PRFM %s, PLDL1KEEP", t.offset(m)) }

// A vector is one group.
func (t *target) LoadGroup(dst simd.Reg, m simd.Mem, _ int)  { t.Load(dst, m) }
func (t *target) StoreGroup(m simd.Mem, src simd.Reg, _ int) { t.Store(m, src) }

// Stream is a plain store: arm64 cores detect a run of whole-line writes
// themselves. So there is nothing to fence.
func (t *target) Stream(m simd.Mem, src simd.Reg) { t.Store(m, src) }
func (t *target) Fence()                          {}

func (t *target) Broadcast(dst simd.Reg, m simd.Mem) {
	t.line("VLD1R (R%d), [%s]", t.address(m), t.v(dst))
}

// FirstLanes loads from a window that slides over 32 bytes of ones, then zeros.
func (t *target) FirstLanes(mask, n simd.Reg) {
	t.Table(scratch, "onesThenZeros")
	t.line("SUB R%d<<%d, R%d, R%[3]d", n, pick(t, 2, 3), scratch)
	t.line("FMOVQ 32(R%d), F%d", scratch, mask)
}

// byLane moves the first n lanes one at a time, as NEON has no masked access.
func (t *target) byLane(m simd.Mem, n simd.Reg, move func(lane string)) {
	t.labels++
	done := fmt.Sprint("part", t.labels)
	if at := t.address(m); at != scratch {
		t.MoveInt(scratch, at)
	}
	for lane := range 16 / t.size {
		if lane > 0 {
			t.JumpIfConst(n, simd.Equal, lane, done)
		}
		move(fmt.Sprintf("%s[%d]", pick(t, "S", "D"), lane))
	}
	t.Label(done)
}

func (t *target) LoadPart(dst simd.Reg, m simd.Mem, _, n simd.Reg) {
	t.SetBits(dst, 0)
	t.byLane(m, n, func(lane string) { t.line("VLD1.P %d(R%d), V%d.%s", t.size, scratch, dst, lane) })
}

func (t *target) StorePart(m simd.Mem, src, _, n simd.Reg) {
	t.byLane(m, n, func(lane string) { t.line("VST1.P V%d.%s, %d(R%d)", src, lane, t.size, scratch) })
}

func (t *target) LoadSingle(dst simd.Reg, m simd.Mem) {
	t.line("FMOVD %s, F%d", t.offset(m), dst)
	t.word(0x0e617800, "fcvtl", []string{"2d", "2s"}, dst, dst)
}

func (t *target) StoreWide(m simd.Mem, src, spare simd.Reg) {
	t.line("VUXTL V%d.S2, V%d.D2", src, spare)
	t.line("VUXTL2 V%d.S4, V%[1]d.D2", src)
	t.Store(m, spare)
	m.Offset += 16
	t.Store(m, src)
}

func (t *target) LoadHalf(dst simd.Reg, m simd.Mem, float bool) {
	t.line("FMOVD %s, F%d", t.offset(m), dst)
	if float {
		t.word(0x0e217800, "fcvtl", []string{"4s", "4h"}, dst, dst)
	} else {
		t.line("VUXTL V%d.H4, V%[1]d.S4", dst)
	}
}

func (t *target) StoreHalf(m simd.Mem, src simd.Reg, float bool) {
	if float {
		t.word(0x0e216800, "fcvtn", []string{"4h", "4s"}, src, src)
	} else {
		t.word(0x0e612800, "xtn", []string{"4h", "4s"}, src, src)
	}
	t.line("FMOVD F%d, %s", src, t.offset(m))
}
