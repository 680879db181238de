package neon

import "github.com/thresh/thresh/internal/gen/simd"

func (t *target) MulInt(dst, src simd.Reg) { t.line("MUL R%d, R%d", src, dst) }

func (t *target) LoadBytes(dst simd.Reg, m simd.Mem, n int) {
	t.line("%s %s, R%d", [...]string{1: "MOVBU", 2: "MOVHU", 4: "MOVWU", 8: "MOVD"}[n], t.offset(m), dst)
}

func (t *target) TakeByte(dst, src simd.Reg, more bool) {
	t.line("AND $255, R%d, R%d", src, dst)
	if more {
		t.line("LSR $8, R%d", src)
	}
}

func (t *target) Lookup(dst, _, word, table simd.Reg, indices simd.Mem) {
	shift := pick(t, 2, 3)
	t.LoadBytes(word, indices, 16/t.size)
	for lane := range 16 / t.size {
		t.line("UBFX $%d, R%d, $8, R%d", 8*lane, word, scratch2)
		if lane == 0 {
			t.line("%s (R%d)(R%d<<%d), F%d", pick(t, "FMOVS", "FMOVD"), table, scratch2, shift, dst)
			continue
		}
		t.line("ADD R%d<<%d, R%d, R%[1]d", scratch2, shift, table)
		t.line("VLD1 (R%d), V%d.%s[%d]", scratch2, dst, pick(t, "S", "D"), lane)
	}
}
