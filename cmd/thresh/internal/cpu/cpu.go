package main

import (
	"os"
	"runtime"
	"slices"
	"strings"

	"github.com/thresh/thresh/vec"
)

func init() {
	register("cpu", "Print the kernel set in use, and those that this CPU can run.", func() command { return &cpuCommand{} })
}

type cpuCommand struct{}

func (*cpuCommand) Help() string {
	return `The first line is the active set: avx512, avx2, neon or purego. The environment variable THRESH_KERNELS picks another, and GOMAXPROCS limits the cores.

Example:

  THRESH_KERNELS=purego thresh cpu`
}

func (*cpuCommand) run(e *env) error {
	active, cores := vec.Active[float32]().Name(), runtime.GOMAXPROCS(0)
	e.summaryIsResult = true
	report(e, "kernels", active)
	report(e, "available", kernelNames())
	report(e, "cores", cores)
	e.say("%s", active)
	e.say("available: %s", strings.Join(kernelNames(), ", "))
	e.say("cores: %d", cores)
	return nil
}

func kernelNames() (names []string) {
	for _, k := range vec.Available[float32]() {
		names = append(names, k.Name())
	}
	return names
}

// checkKernels refuses a choice of kernels that the library would ignore.
func checkKernels() error {
	if name := os.Getenv("THRESH_KERNELS"); name != "" && !slices.Contains(kernelNames(), name) {
		return usagef("THRESH_KERNELS is %q, which cannot run here; the choice is %s", name, strings.Join(kernelNames(), ", "))
	}
	return nil
}
