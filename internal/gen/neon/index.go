package neon

import "github.com/thresh/thresh/internal/gen/simd"

func (t *target) LoadIndex(dst simd.Reg, m simd.Mem) { t.line("MOVWU %s, R%d", t.offset(m), dst) }
func (t *target) MulInt(dst, src simd.Reg)           { t.line("MUL R%d, R%d", src, dst) }
