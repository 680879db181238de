package cli

import (
	"os"
	"slices"
	"strings"

	"github.com/thresh/thresh/vec"
)

// KernelNames lists the kernel sets that this CPU can run.
func KernelNames() (names []string) {
	for _, k := range vec.Available[float32]() {
		names = append(names, k.Name())
	}
	return names
}

// checkKernels refuses a choice of kernels that the library would ignore.
func checkKernels() error {
	if name := os.Getenv("THRESH_KERNELS"); name != "" && !slices.Contains(KernelNames(), name) {
		return Usagef("THRESH_KERNELS is %q, which cannot run here; the choice is %s", name, strings.Join(KernelNames(), ", "))
	}
	return nil
}
