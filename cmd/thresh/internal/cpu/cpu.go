// Package cpu is thresh cpu.
package cpu

import (
	"runtime"
	"strings"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/vec"
)

// CPU is thresh cpu.
var CPU = cli.Command{
	Name:    "cpu",
	Summary: "Print the kernel set in use, and those that this CPU can run.",
	New:     func() cli.Call { return &cpuCommand{} },
}

type cpuCommand struct{}

func (*cpuCommand) Help() string {
	return `The first line is the active set: avx512, avx2, neon or purego. The environment variable THRESH_KERNELS picks another, and GOMAXPROCS limits the cores.

Example:

  THRESH_KERNELS=purego thresh cpu`
}

func (*cpuCommand) Execute(e *cli.Env) error {
	active, cores := vec.Active[float32]().Name(), runtime.GOMAXPROCS(0)
	e.SummaryIsResult = true
	cli.Report(e, "kernels", active)
	cli.Report(e, "available", cli.KernelNames())
	cli.Report(e, "cores", cores)
	e.Say("%s", active)
	e.Say("available: %s", strings.Join(cli.KernelNames(), ", "))
	e.Say("cores: %d", cores)
	return nil
}
