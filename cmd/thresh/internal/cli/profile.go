package cli

import (
	"runtime"
	"runtime/pprof"
)

// profiled runs cmd under the profiles that were asked for.
func profiled(e *Env, cmd Call) error {
	if e.CPUProfile != "" {
		f, err := e.Files.Create(e.CPUProfile)
		if err != nil {
			return err
		}
		if err := pprof.StartCPUProfile(f); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	if e.MemProfile == "" {
		return cmd.Execute(e)
	}
	f, err := e.Files.Create(e.MemProfile)
	if err != nil {
		return err
	}
	if err := cmd.Execute(e); err != nil {
		return err
	}
	runtime.GC() // the profile shows the heap as of the last collection
	return pprof.Lookup("allocs").WriteTo(f, 0)
}
