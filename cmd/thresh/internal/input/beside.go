package input

import (
	"fmt"
	"slices"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/names"
)

// The flags for text tables hold for every file of a call. But thresh writes no
// titles, semicolons or decimal commas, so a file in its own form that goes with
// the data is read as it was written.

// A fit says how well a file's shape suits the data.
type fit int

const (
	noFit    fit = iota
	namesFit     // they have names in common
	shapeFit
)

func fitOfAlike(file, data *File) fit {
	switch {
	case file.Length() == data.Length():
		return shapeFit
	case names.Shared(file.EntryNames(), data.EntryNames()) > 0:
		return namesFit
	}
	return noFit
}

func fitOfEntries(file, data *File) fit {
	if file.Count()*file.Length() == data.Length() {
		return shapeFit
	}
	return min(fitOfAlike(file.asOneVector(), data), namesFit)
}

// ReadAlike reads a file of vectors with the entries of those of data, and aligns it.
func (f *MatchFlags) ReadAlike(e *cli.Env, spec string, data *File) (*File, error) {
	file, err := f.readBeside(e, spec, data, fitOfAlike, false)
	if err != nil {
		return nil, err
	}
	if err := f.Align(e, file, data); err != nil {
		return nil, err
	}
	if file.Length() != data.Length() {
		return nil, fmt.Errorf("%s: a vector has %d entries, but those of %s have %d", file.Name, file.Length(), data.Name, data.Length())
	}
	return file, nil
}

// ReadEntries reads a number for each entry of a vector of data: a row or a
// column, which it aligns, or a table that is taken row by row.
func (f *MatchFlags) ReadEntries(e *cli.Env, spec string, data *File) (*File, error) {
	file, err := f.readBeside(e, spec, data, fitOfEntries, true)
	if err != nil {
		return nil, err
	}
	file = file.asOneVector()
	if file.Count() == 1 {
		if err := f.Align(e, file, data); err != nil {
			return nil, err
		}
	} else {
		file.ByColumn = false
	}
	if n := file.Count() * file.Length(); n != data.Length() {
		return nil, fmt.Errorf("%s: it has %d numbers, but a vector of %s has %d entries", file.Name, n, data.Name, data.Length())
	}
	return file, nil
}

// asOneVector returns a single row or column as one vector, and any other file as it is.
func (in *File) asOneVector() *File {
	if in.Length() > 1 || in.Count() == 1 {
		return in
	}
	turned := *in
	turned.ByColumn = !in.ByColumn
	return &turned
}

// ReadPair reads two files of vectors with the same entries, and does not align
// them. Either may be one that thresh wrote.
func (f *MatchFlags) ReadPair(e *cli.Env, firstSpec, secondSpec string) (first, second *File, err error) {
	var readings [2]arrayfile.Reading
	var written [2]bool
	for k, spec := range []string{firstSpec, secondSpec} {
		readings[k], err = f.newReading(e, spec)
		if err != nil {
			return nil, nil, err
		}
		_, written[k] = readings[k].Guessed()
	}
	// If both could be thresh's, the flags hold for both unless their lengths then differ.
	both := written[0] && written[1]
	var files [2]*File
	for k, r := range readings {
		if other := readings[1-k]; written[k] && other.Err == nil && (!both || r.Err != nil || fitOfAlike(f.fileOf(r), f.fileOf(other)) != shapeFit) {
			readings[k] = f.choose(r, f.fileOf(other), fitOfAlike, false)
		}
		files[k], err = f.vectorsOf(e, readings[k])
		if err != nil {
			return nil, nil, err
		}
	}
	for k, file := range files {
		if counted := file.CountedLike(files[1-k].Array); counted != file.Array {
			e.Note("the indices of %s are counted from 0, as are those of %s", file.Name, files[1-k].Name)
			file.Array = counted
		}
	}
	return files[0], files[1], nil
}

func (f *Flags) readBeside(e *cli.Env, spec string, data *File, fitOf func(file, data *File) fit, anyForm bool) (*File, error) {
	r, err := f.newReading(e, spec)
	if err != nil {
		return nil, err
	}
	return f.vectorsOf(e, f.choose(r, data, fitOf, anyForm))
}

// choose returns r, or the same file read without the flags if it is in thresh's
// form and suits data as well that way. With anyForm, any file is read without
// flags that make it unfit.
func (f *Flags) choose(r arrayfile.Reading, data *File, fitOf func(file, data *File) fit, anyForm bool) arrayfile.Reading {
	a, written := r.Guessed()
	if a == nil || r.Err == nil && sameReading(a, r.Array) {
		return r
	}
	guessed := arrayfile.Reading{Array: a}
	with, without := noFit, fitOf(f.fileOf(guessed), data)
	if r.Err == nil {
		with = fitOf(f.fileOf(r), data)
	}
	// Thresh would have copied the data's names, and none of the lines above them.
	named := f.fileOf(guessed).asOneVector().EntryNames() != nil
	own := written && named == (data.EntryNames() != nil) && (r.Skipped == "" || r.Skipped != data.skipped)
	if own && without >= with || (written || anyForm) && with == noFit && without > noFit {
		a.Notes = append(a.Notes, "read without the flags for text tables, which are taken to be for "+data.Name)
		return guessed
	}
	return r
}

func sameReading(a, b *arrayfile.Array) bool {
	return slices.Equal(a.Shape, b.Shape) && slices.Equal(a.Header, b.Header) && slices.Equal(a.RowNames(), b.RowNames()) &&
		slices.Equal(arrayfile.Matrix[float64](a).Data, arrayfile.Matrix[float64](b).Data)
}
