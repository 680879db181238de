//go:build !purego

package asm

import "golang.org/x/sys/cpu"

// leafOne returns the feature bits in ECX of CPUID's first leaf.
func leafOne() (ecx uint32)

// detect checks every extension that a set uses, since GODEBUG and hypervisors
// switch them off one by one.
func detect() []set {
	const f16c = 1 << 29
	x := &cpu.X86
	switch {
	case !(x.HasAVX && x.HasAVX2 && x.HasFMA && x.HasPOPCNT && leafOne()&f16c != 0):
		return nil
	case x.HasAVX512 && x.HasAVX512F && x.HasAVX512DQ && x.HasAVX512VL && x.HasBMI2:
		return []set{avx512, avx2}
	}
	return []set{avx2}
}
