// Package table reads and writes text tables of numbers as people save them.
//
// Parse works in five steps, a file for each. The first four look only at a
// sample of the first rows.
//
//  1. separator.go finds what splits the lines into cells.
//  2. layout.go finds the width of the rows, and the titles and header above them.
//  3. columns.go tells the columns of labels from those of numbers.
//  4. spelling.go finds the decimal mark.
//  5. body.go reads every row in one pass.
//
// Four principles decide. Text that is valid RFC 4180 is read as such. A line
// that fits the table is a row of data, unless it shows one of the signs of a
// header in header.go. A cell that holds a number is never a label without a
// note. And Parse reads back whatever Write writes.
//
// Every guess is noted and can be overridden. A doubtful guess, and the error
// for a cell that does not fit, name the command's flag for the override.
package table

import (
	"errors"
	"fmt"
	"strings"
)

// Options override the guesses. The zero value of each field means "guess".
type Options struct {
	Encoding  string // a name that browsers know, such as "windows-1252"
	Separator byte   // ' ' stands for any run of spaces and tabs
	Decimal   byte   // '.' or ','
	SkipLines *int   // how many lines precede the table
	Comments  *bool  // whether lines that start with # or % are comments
	Header    *bool  // whether the first row holds names
	// LabelColumns lists columns that hold labels although they may look like
	// numbers, by name or by number from 1. "none" allows no label column.
	LabelColumns []string
	// Missing reads an empty cell, NA and the like as NaN.
	Missing bool
}

// Check reports an option that no file could satisfy.
func (o Options) Check() error {
	switch {
	case o.Separator != 0 && !canSeparate(o.Separator):
		return fmt.Errorf("--separator: %q cannot separate numbers", o.Separator)
	case o.SkipLines != nil && *o.SkipLines < 0:
		return errors.New("--skip-lines must not be negative")
	case o.Encoding != "":
		if _, err := lookup(o.Encoding); err != nil {
			return fmt.Errorf("--encoding: %w", err)
		}
	}
	return nil
}

// Given reports whether any guess is overridden.
func (o Options) Given() bool {
	return o.Encoding != "" || o.Separator != 0 || o.Decimal != 0 || o.SkipLines != nil || o.Comments != nil || o.Header != nil || o.LabelColumns != nil
}

func isOn(flag *bool) bool  { return flag != nil && *flag }
func isOff(flag *bool) bool { return flag != nil && !*flag }

// Table is a table of numbers and the text around them.
type Table struct {
	Rows, Cols int
	Data       []float64
	Header     []string // a name for each column of numbers, or nil
	Labels     []Label
	Notes      []string // what was guessed, as phrases
	Warnings   []string // guesses on even evidence, each with the flag that overrides it

	lines, places []int // in the file, of each row from 1 and of each column from 0
	origin        origin
}

// Place says where in the file entry (i, j) stands.
func (t *Table) Place(i, j int) string { return t.origin.cell(t.lines[i], t.places[j]) }

// Parse reads a table. NaN and Inf count as numbers.
func Parse(b []byte, opts Options) (*Table, error) {
	r, err := read(b, opts)
	if err != nil {
		return nil, err
	}
	return r.table(), nil
}

func read(b []byte, opts Options) (*reader, error) {
	s, notes, err := open(b, opts)
	if err != nil {
		return nil, err
	}
	if line, ok := findLibSVM(s); ok && opts.LabelColumns == nil {
		return nil, fmt.Errorf("line %d: these are index:value pairs as in the libsvm format, but the file does not start as one (if it is one, end its name in .libsvm; if they are labels, give --label-columns)", line)
	}
	if rows, ok := unbracket(s.rest()); ok {
		s = scanner{text: rows, line: 1, sep: ',', origin: fromLists}
		opts.Decimal, notes = 0, append(notes, "lists in brackets")
	}
	r := &reader{Table: Table{Notes: notes}}
	return r, r.read(s, opts)
}

// read fills the table from the text that s is at.
func (r *reader) read(s scanner, opts Options) (err error) {
	r.layout, err = guessLayout(s, opts)
	if err != nil {
		return err
	}
	r.spelling, err = r.guessSpelling()
	if err != nil {
		return err
	}
	return r.readBody()
}

// table returns a copy of the table, which does not keep the text alive.
func (r *reader) table() *Table {
	t := r.Table
	t.Notes, t.Warnings = append(t.Notes, r.allNotes()...), atMostFive(r.warnings)
	return &t
}

// SkippedLines returns the lines of b that opts pass over, with plain line ends.
func SkippedLines(b []byte, opts Options) string {
	if opts.SkipLines == nil {
		return ""
	}
	s, _, _ := open(b[:min(len(b), sampleBytes)], opts) // Parse reports any error
	return strings.Clone(strings.ReplaceAll(s.text[:min(s.pos, len(s.text))], "\r", ""))
}

// open decodes b and returns a scanner at the table's first line, with the
// separator if the options or the file state one.
func open(b []byte, opts Options) (s scanner, notes []string, err error) {
	text, note, err := Decode(b, opts.Encoding)
	if err != nil {
		return s, nil, err
	}
	if note != "" {
		notes = append(notes, note)
	}
	s = scanner{text: text, line: 1, sep: opts.Separator, comments: !isOff(opts.Comments), strays: new(strayQuotes)}
	for opts.SkipLines != nil && s.line <= *opts.SkipLines && !s.done() {
		s.nextLine(s.pos)
	}
	// Excel takes the separator from a first line such as "sep=;".
	if rest := s.rest(); len(rest) > 5 && strings.EqualFold(rest[:4], "sep=") && isLineEnd(rest[5]) && canSeparate(rest[4]) {
		s.nextLine(s.pos)
		if s.sep == 0 {
			s.sep = rest[4]
		}
	}
	return s, notes, nil
}
