package neon

import "github.com/thresh/thresh/internal/gen/simd"

func (t *target) LoadIndex(dst simd.Reg, m simd.Mem) { t.line("MOVWU %s, R%d", t.offset(m), dst) }
func (t *target) LoadByte(dst simd.Reg, m simd.Mem)  { t.line("MOVBU %s, R%d", t.offset(m), dst) }
func (t *target) MulInt(dst, src simd.Reg)           { t.line("MUL R%d, R%d", src, dst) }

func (t *target) Lookup(dst, _, table simd.Reg, indices simd.Mem) {
	shift := pick(t, 2, 3)
	for lane := range 16 / t.size {
		t.LoadByte(scratch2, indices)
		indices.Offset++
		if lane == 0 {
			t.line("%s (R%d)(R%d<<%d), F%d", pick(t, "FMOVS", "FMOVD"), table, scratch2, shift, dst)
			continue
		}
		t.line("ADD R%d<<%d, R%d, R%[1]d", scratch2, shift, table)
		t.line("VLD1 (R%d), V%d.%s[%d]", scratch2, dst, pick(t, "S", "D"), lane)
	}
}
