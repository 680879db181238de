// Package environ gives Go the settings that Python has put in the environment.
//
// A library that is loaded late sees only the variables with which the process
// started. Go initializes the packages that are ready in the order of their paths,
// so this one comes before vec, which reads THRESH_KERNELS.
package environ

// #include <stdlib.h>
import "C"

import (
	"os"
	"runtime"
	"strconv"
	"unsafe"
)

// ThreadsPerCore bounds the number of threads. More than one for each core gains
// nothing, and Go ends the process if the system refuses it a thread.
const ThreadsPerCore = 64

func init() {
	const kernels = "THRESH_KERNELS"
	if name := current(kernels); name != os.Getenv(kernels) {
		_ = os.Setenv(kernels, name) // it fails only on a bad name
	}
	threads, err := strconv.Atoi(current("GOMAXPROCS"))
	if err == nil && threads > 0 {
		runtime.GOMAXPROCS(min(threads, ThreadsPerCore*runtime.NumCPU()))
	}
}

// current returns a variable as C has it now.
func current(name string) string {
	key := C.CString(name)
	defer C.free(unsafe.Pointer(key))
	return C.GoString(C.getenv(key))
}
