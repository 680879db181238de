package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"runtime"
	"runtime/pprof"
	"strings"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/thresh/thresh/internal/atomicfile"
)

// env is what a command runs in.
type env struct {
	globalFlags
	ctx            context.Context // cancelled by Ctrl-C
	stdin          io.Reader
	stdout, stderr io.Writer
	files          atomicfile.Group // committed together when the command succeeds

	summaryIsResult bool // send the summary's text to standard output
	stdinUsed       bool
	lines           []string
	fields          map[string]json.RawMessage
	inputs          []inputSummary
}

// say adds a line to the summary for people.
func (e *env) say(format string, args ...any) {
	e.lines = append(e.lines, fmt.Sprintf(format, args...))
}

// jsonValue is what a field of the summary can be.
type jsonValue interface {
	bool | int | int64 | float64 | string | []int | []float64 | []string | [][]int |
		[]inputSummary | []layerSummary | []prunedLayerSummary | []trainedLayer
}

// report adds a field to the summary for --json. A number that is not finite
// becomes null.
func report[V jsonValue](e *env, key string, value V) {
	text, err := json.Marshal(value)
	if err != nil {
		text = []byte("null")
	}
	e.fields[key] = text
}

// jsonFloat is a number that is null in JSON unless it is finite.
type jsonFloat float64

func (v jsonFloat) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(v)) || math.IsInf(float64(v), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(v))
}

func (e *env) printSummary() error {
	if e.JSON {
		if e.inputs != nil {
			report(e, "inputs", e.inputs)
		}
		return json.NewEncoder(e.stdout).Encode(e.fields)
	}
	for _, in := range e.inputs {
		if len(in.Notes) > 0 {
			fmt.Fprintln(e.stderr, oneLine(in.File+": "+strings.Join(in.Notes, "; ")))
		}
	}
	for _, line := range e.lines {
		if !e.summaryIsResult {
			fmt.Fprintln(e.stderr, line)
		} else if _, err := fmt.Fprintln(e.stdout, line); err != nil {
			return err
		}
	}
	return nil
}

// plural gives "1 vector" or "2 vectors".
func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// progress returns a function that shows how far a job is, and one that clears
// the bar. Both do nothing unless standard error is a terminal, and both may be
// called from any goroutine.
func (e *env) progress(what string) (update func(done, total int), finish func()) {
	f, ok := e.stderr.(*os.File)
	if !ok || !term.IsTerminal(int(f.Fd())) {
		return func(int, int) {}, func() {}
	}
	var mu sync.Mutex
	var bar *progressbar.ProgressBar
	update = func(done, total int) {
		mu.Lock()
		defer mu.Unlock()
		if bar == nil {
			bar = progressbar.NewOptions(max(total, 1), progressbar.OptionSetWriter(f), progressbar.OptionSetDescription(what),
				progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
		} else if bar.GetMax() != total {
			bar.ChangeMax(max(total, 1))
		}
		_ = bar.Set(done) // a bar that cannot be drawn is no reason to stop
	}
	return update, func() {
		mu.Lock()
		defer mu.Unlock()
		if bar != nil {
			_ = bar.Clear()
			bar = nil
		}
	}
}

// profiled runs cmd under the profiles that were asked for.
func profiled(e *env, cmd command) error {
	if e.CPUProfile != "" {
		f, err := e.files.Create(e.CPUProfile)
		if err != nil {
			return err
		}
		if err := pprof.StartCPUProfile(f); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	if e.MemProfile == "" {
		return cmd.run(e)
	}
	f, err := e.files.Create(e.MemProfile)
	if err != nil {
		return err
	}
	if err := cmd.run(e); err != nil {
		return err
	}
	runtime.GC() // the profile shows the heap as of the last collection
	return pprof.Lookup("allocs").WriteTo(f, 0)
}
