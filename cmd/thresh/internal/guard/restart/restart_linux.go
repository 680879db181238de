package restart

import (
	"os"
	"syscall"
)

func init() {
	const arenas, stackBytes, unlimited = "MALLOC_ARENA_MAX", 1 << 20, 1<<63 - 1
	var space, stack syscall.Rlimit
	if n, _ := syscall.Getenv(arenas); n == "1" || syscall.Getrlimit(syscall.RLIMIT_AS, &space) != nil || space.Cur >= unlimited {
		return
	}
	// If any of this fails, the program goes on as it is.
	_ = syscall.Setenv(arenas, "1")
	if syscall.Getrlimit(syscall.RLIMIT_STACK, &stack) == nil {
		_ = syscall.Setrlimit(syscall.RLIMIT_STACK, &syscall.Rlimit{Cur: min(stack.Cur, stackBytes), Max: stack.Max})
	}
	_ = syscall.Exec(Program(), os.Args, syscall.Environ())
}

// Program returns a path of this program, under its own name if it still has one.
func Program() string {
	path, err := os.Executable()
	if _, missing := os.Stat(path); err != nil || missing != nil {
		return "/proc/self/exe"
	}
	return path
}
