package arrayfile

import "github.com/thresh/thresh/internal/arrayfile/table"

// A Reading is a file as the options have it. The options of a text table may
// have been meant for another file, so it can be read again without them.
type Reading struct {
	Array   *Array // nil if Err is not
	Err     error
	Skipped string // the lines that the options passed over

	name string
	text []byte // nil unless the file is a text table and some guess was overridden
}

// NewReading is Read, and keeps the text for Guessed.
func NewReading(spec string, opts *Options) Reading {
	r := Reading{name: displayName(spec)}
	r.Array, r.Err = read(spec, opts, func(text []byte) {
		if opts.Text.Given() {
			r.text, r.Skipped = text, table.SkippedLines(text, opts.Text)
		}
	})
	return r
}

// Guessed returns the table as it reads without options, or nil, and whether its
// text is just what Write makes of that.
func (r Reading) Guessed() (a *Array, written bool) {
	if r.text == nil {
		return nil, false
	}
	t, err := table.Parse(r.text, table.Options{})
	if err != nil {
		return nil, false
	}
	a = tableArray(t)
	a.Name = r.name
	return a, table.IsWritten(r.text, t)
}
