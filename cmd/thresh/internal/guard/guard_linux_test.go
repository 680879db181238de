package guard

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/thresh/thresh/internal/atomicfile"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/internal/test/testenv"
)

// With GUARD_JOB set, the test program is a command that starts out.csv and does that job.
func TestMain(m *testing.M) {
	job := os.Getenv("GUARD_JOB")
	if job == "" {
		os.Exit(m.Run())
	}
	if strings.HasSuffix(job, "a container") {
		bounds := append(memory.Bounds(), memory.Bounds()[0])
		bounds[len(bounds)-1].Kind, bounds[len(bounds)-1].Bytes = memory.Container, 100e6
		memory.Bounds = func() []memory.Bound { return bounds }
	}
	Start()
	var outputs atomicfile.Group
	if _, err := outputs.Create("out.csv"); err != nil {
		panic(err)
	}
	switch job {
	case "outgrow the addresses":
		sink = append(sink, make([]byte, 1<<30), make([]byte, 1<<30), make([]byte, 1<<30))
	case "outgrow a container":
		sink = append(sink, bytes.Repeat([]byte{1}, 200e6))
		time.Sleep(time.Minute)
	case "only reserve more than a container":
		sink = append(sink, make([]byte, 200e6))
		time.Sleep(300 * time.Millisecond)
	case "panic":
		panic("a bug")
	case "wait":
		fmt.Println("ready")
		time.Sleep(time.Minute)
	case "copy":
		io.Copy(os.Stdout, io.MultiReader(os.Stdin, os.NewFile(3, "extra")))
		fmt.Fprintln(os.Stderr, "a summary")
		unix.Write(2, []byte("a table"))
		outputs.Commit()
	}
	os.Exit(7)
}

var sink [][]byte

// command returns the job under the shell's limits, in a folder of its own.
func command(t *testing.T, job, limits string) (*exec.Cmd, *strings.Builder) {
	path, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command("sh", "-c", `ulimit -v 3000000; exec "$0" -test.run=NONE`, path).CombinedOutput(); err != nil {
		testenv.Missing(t, fmt.Sprintf("the test cannot start itself within a limit, as under an emulator or the race detector: %.200s", out))
	}
	cmd := exec.CommandContext(t.Context(), "sh", "-c", limits+`; exec "$0"`, path)
	stderr := new(strings.Builder)
	cmd.Dir, cmd.Env, cmd.Stderr = t.TempDir(), append(os.Environ(), "GUARD_JOB="+job, "THRESH_STACK="), stderr
	return cmd, stderr
}

func expectOneLine(t *testing.T, cmd *exec.Cmd, stderr fmt.Stringer, status int, phrase string) {
	t.Helper()
	text := stderr.String()
	if cmd.ProcessState.ExitCode() != status || strings.Count(text, "\n") != 1 || !strings.Contains(text, phrase) {
		t.Errorf("%v, with %.500q; want status %d and one line with %q", cmd.ProcessState, text, status, phrase)
	}
	if left, _ := os.ReadDir(cmd.Dir); len(left) > 0 {
		t.Errorf("%v were left", left)
	}
}

func TestOneLineAndNoFile(t *testing.T) {
	for _, c := range [][3]string{
		{"outgrow the addresses", "ulimit -v 3000000", "out of memory: the job does not fit in the process's limit of 3.07 GB"},
		// Under this limit Go's runtime now and then faults before it can say why, and the line
		// can then only suggest the limit.
		{"outgrow the addresses", "ulimit -d 1000000", "the process's limit of 1.02 GB"},
		{"outgrow a container", "true", "out of memory: the job does not fit in the container's 100 MB"},
		{"panic", "ulimit -v 3000000", "internal error: panic: a bug;"},
	} {
		cmd, stderr := command(t, c[0], c[1])
		cmd.Run()
		expectOneLine(t, cmd, stderr, exitFault, c[2])
	}
}

func TestPagesThatStayEmptyEndNoJob(t *testing.T) {
	cmd, stderr := command(t, "only reserve more than a container", "true")
	if cmd.Run(); cmd.ProcessState.ExitCode() != 7 {
		t.Errorf("%v, with %q", cmd.ProcessState, stderr)
	}
}

func TestAChildHasTheSameFilesAndStatus(t *testing.T) {
	cmd, stderr := command(t, "copy", "ulimit -v 3000000; echo extra >in; exec 3<in")
	cmd.Stdin = strings.NewReader("input ")
	out, _ := cmd.Output()
	if string(out) != "input extra\n" || stderr.String() != "a summary\na table" || cmd.ProcessState.ExitCode() != 7 {
		t.Errorf("%v, with %q and %q", cmd.ProcessState, out, stderr)
	}
	if _, err := os.Stat(filepath.Join(cmd.Dir, "out.csv")); err != nil {
		t.Error(err)
	}
}

func TestASignalReachesTheChild(t *testing.T) {
	cmd, stderr := command(t, "wait", "ulimit -v 3000000")
	stdout, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	bufio.NewReader(stdout).ReadString('\n')
	cmd.Process.Signal(syscall.SIGTERM)
	cmd.Wait()
	expectOneLine(t, cmd, stderr, 128+int(syscall.SIGTERM), "terminated")
}

func TestGarbageIsNoShortage(t *testing.T) {
	rooms := []int64{1, -1, 1, -1, -1, 5}
	awaitShortage(func() (room int64) {
		room, rooms = rooms[0], rooms[1:]
		return room
	})
	if len(rooms) != 1 {
		t.Errorf("it returned with %v to come", rooms)
	}
}
