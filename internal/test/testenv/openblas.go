package testenv

import "golang.org/x/sys/cpu"

// openBLASCore names OpenBLAS's best x86 kernel for this CPU. Left to itself,
// an OpenBLAS older than the CPU picks a slow one.
func openBLASCore() string {
	switch {
	case cpu.X86.HasAVX512VL:
		return "SkylakeX"
	case cpu.X86.HasAVX2:
		return "Haswell"
	}
	return ""
}
