package x86

import "github.com/thresh/thresh/internal/gen/simd"

func (x *common) LoadIndex(dst simd.Reg, m simd.Mem) { x.c.MOVL(mem(m), ints[dst].As32()) }
func (x *common) MulInt(dst, src simd.Reg)           { x.c.IMULQ(ints[src], ints[dst]) }
