package main

import (
	"context"
	"fmt"
	"runtime"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/python/bridge/environ"
	"github.com/thresh/thresh/vec"
)

func init() {
	registerLong("kernels", kernels, kernels) // only a job can return a string
	registerQuick("get_num_threads", getNumThreads, getNumThreads)
	registerQuick("set_num_threads", setNumThreads, setNumThreads)
}

type kernelSet struct{ Name string }

func kernels(context.Context, progressFunc, *none) (kernelSet, error) {
	return kernelSet{vec.Active[float64]().Name()}, nil
}

type threads struct{ Threads int }

func getNumThreads(*none) (threads, error) { return threads{runtime.GOMAXPROCS(0)}, nil }

func setNumThreads(a *threads) (none, error) {
	most := environ.ThreadsPerCore * runtime.NumCPU()
	if a.Threads < 1 || a.Threads > most {
		return none{}, fault.Parameter(pkg, "the number of threads", a.Threads, fmt.Sprintf("from 1 to %d", most))
	}
	runtime.GOMAXPROCS(a.Threads)
	return none{}, nil
}
