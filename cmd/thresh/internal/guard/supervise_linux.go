package guard

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/thresh/thresh/cmd/thresh/internal/guard/restart"
	"github.com/thresh/thresh/internal/memory"
)

// parentVariable holds, in a child, the descriptor of the pipe to its parent.
const parentVariable = "THRESH_PARENT_PIPE"

// supervise runs the program again as a child, and exits when that has. It returns
// in the child, and if there can be none.
func supervise(b memory.Bound, files *temporaries) {
	if pipe, err := strconv.Atoi(os.Getenv(parentVariable)); err == nil {
		files.parent = attach(pipe)
		return
	}
	// The child inherits the pipe under its own number, so that the descriptors which
	// a shell passed, as for <(…), keep theirs.
	var pipe [2]int
	if unix.Pipe(pipe[:]) != nil {
		return
	}
	unix.CloseOnExec(pipe[0])
	reports := os.NewFile(uintptr(pipe[0]), "pipe")
	defer reports.Close()

	signals := make(chan os.Signal, 1)
	defer signal.Stop(signals)
	for _, s := range []os.Signal{unix.SIGINT, unix.SIGTERM, unix.SIGHUP} {
		if !signal.Ignored(s) { // as under nohup; the child then ignores it too
			signal.Notify(signals, s)
		}
	}
	runtime.LockOSThread() // the child gets Pdeathsig when the thread that started it ends
	defer runtime.UnlockOSThread()
	child := &exec.Cmd{
		Path: restart.Program(), Args: os.Args, Env: append(os.Environ(), fmt.Sprint(parentVariable, "=", pipe[1])),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
		SysProcAttr: &syscall.SysProcAttr{Pdeathsig: unix.SIGTERM},
	}
	err := child.Start()
	unix.Close(pipe[1])
	if err != nil {
		return
	}
	go func() {
		for s := range signals {
			_ = child.Process.Signal(s) // it may have ended
		}
	}()
	crash := listen(reports, os.Stderr, files)
	_ = child.Wait() // the state tells all
	files.remove()
	os.Exit(conclude(child.ProcessState.Sys().(syscall.WaitStatus), crash, b))
}

// attach gives the pipe descriptor 2, to which the runtime writes as it dies, and
// returns its file. The program's own messages go where they went before.
func attach(pipe int) io.Writer {
	stderr, err := unix.Dup(2)
	if err != nil || unix.Dup3(pipe, 2, 0) != nil {
		return nil
	}
	parent := os.Stderr
	os.Stderr = os.NewFile(uintptr(stderr), parent.Name())
	return parent
}

// conclude says what a child could not, and returns the exit status.
func conclude(status syscall.WaitStatus, crash string, b memory.Bound) int {
	opening := crash[:min(len(crash), 500)] // the stacks follow
	cause, _, _ := strings.Cut(crash, "\n")
	switch {
	case status.Exited() && status.ExitStatus() == 0, status.Exited() && crash == "":
		io.WriteString(os.Stderr, crash) // it was a table on /dev/stderr
		return status.ExitStatus()
	case crash == "":
		fmt.Fprintf(os.Stderr, "thresh: ended by a signal (%v)\n", status.Signal())
		return 128 + int(status.Signal()) // as shells report it
	case shortage.MatchString(opening):
		reportShortage(os.Stderr, b)
	default:
		fmt.Fprintf(os.Stderr, "thresh: internal error: %s; unless it is for lack of memory within %v, please report it, with the stack that THRESH_STACK=1 prints\n", cause, b)
	}
	if os.Getenv("THRESH_STACK") != "" {
		io.WriteString(os.Stderr, crash)
	}
	return exitFault
}
