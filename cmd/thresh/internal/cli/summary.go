package cli

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"unicode"
)

// Say adds a line to the summary for people.
func (e *Env) Say(format string, args ...any) {
	e.lines = append(e.lines, fmt.Sprintf(format, args...))
}

// Warn adds a warning to the summary. It goes to standard error even with
// --json, which also lists it under "warnings".
func (e *Env) Warn(format string, args ...any) {
	e.warnings = append(e.warnings, OneLine(fmt.Sprintf(format, args...)))
}

// Note tells of a guess that had good evidence. It is a line of the summary, and
// --json lists it under "notes".
func (e *Env) Note(format string, args ...any) {
	note := OneLine(fmt.Sprintf(format, args...))
	e.notes = append(e.notes, note)
	e.lines = append(e.lines, note)
}

// An Input is what the summary says of a file that was read.
type Input struct {
	File  string   `json:"file"`
	Shape []int    `json:"shape"`
	Notes []string `json:"notes"`
}

// NoteInput adds a file, and the guesses made in reading it, to the summary.
func (e *Env) NoteInput(file string, shape []int, notes ...string) {
	e.Inputs = append(e.Inputs, Input{file, append([]int{}, shape...), append([]string{}, notes...)})
}

// Value is what a plain field of the summary can be.
type Value interface {
	bool | int | int64 | float64 | string | []int | []float64 | []string | [][]int | [][]string | [][]float64
}

// Report adds a field to the summary for --json. A number that is not finite
// becomes null.
func Report[V Value](e *Env, key string, value V) { e.fields[key] = orNull(json.Marshal(value)) }

// ReportRecords is Report for a list of structs with json tags.
func ReportRecords[Record any](e *Env, key string, records []Record) {
	e.fields[key] = orNull(json.Marshal(records))
}

func orNull(text []byte, err error) json.RawMessage {
	if err != nil {
		return json.RawMessage("null")
	}
	return text
}

// Float is a number that is null in JSON unless it is finite.
type Float float64

func (v Float) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(v)) || math.IsInf(float64(v), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(v))
}

func (e *Env) printSummary() error {
	for _, warning := range e.warnings {
		fmt.Fprintln(e.stderr, "thresh: warning:", warning)
	}
	if e.JSON {
		return e.printJSON()
	}
	for _, in := range e.Inputs {
		if len(in.Notes) > 0 {
			fmt.Fprintln(e.stderr, OneLine(in.File+": "+strings.Join(in.Notes, "; ")))
		}
	}
	for _, line := range e.lines {
		if !e.SummaryIsResult {
			fmt.Fprintln(e.stderr, line)
		} else if _, err := fmt.Fprintln(e.stdout, line); err != nil {
			return err
		}
	}
	return nil
}

func (e *Env) printJSON() error {
	if e.Inputs != nil {
		ReportRecords(e, "inputs", e.Inputs)
	}
	if e.notes != nil {
		Report(e, "notes", e.notes)
	}
	if e.warnings != nil {
		Report(e, "warnings", e.warnings)
	}
	return json.NewEncoder(e.stdout).Encode(e.fields)
}

// Plural gives "1 vector" or "2 vectors".
func Plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// OneLine replaces what could break the line or drive the terminal.
func OneLine(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, s)
}
