package input

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/names"
)

// MatchFlags are embedded in every command that matches one file to another.
type MatchFlags struct {
	SharedNames bool `help:"Where two files have some names in common but not all, work on those."`
	Flags
}

// NeedsPartner refuses --shared-names unless the call has a second file. flags
// says how to give one.
func (f *MatchFlags) NeedsPartner(given bool, flags string) error {
	if f.SharedNames && !given {
		return cli.Usagef("--shared-names needs a file to share names with: %s", flags)
	}
	return nil
}

// Align puts the entries of file in the order of those of data, by the rule of
// package names. With --shared-names, the entries that are not in both leave
// file, data, and all that was aligned with data before; so take their vectors
// afterwards. Without names to go by, the lengths may still differ.
func (f *MatchFlags) Align(e *cli.Env, file, data *File) error {
	p, err := f.match(e, "entries", file, data, file.namings(file.ByColumn), data.namings(data.ByColumn))
	if err != nil {
		return err
	}
	if p.A != nil {
		*file = *file.Selected(nil, p.B)
	}
	if p.A != nil && len(p.A) < data.Length() {
		for _, earlier := range data.aligned {
			*earlier = *earlier.Selected(nil, p.A)
		}
		*data = *data.Selected(nil, p.A)
	}
	if file.Length() == data.Length() {
		data.aligned = append(data.aligned, file)
	}
	return nil
}

// alignVectors is Align for the vectors of a file that has one for each of data.
func (f *MatchFlags) alignVectors(e *cli.Env, file, data *File) error {
	p, err := f.match(e, "vectors", file, data, file.namings(!file.ByColumn), data.namings(!data.ByColumn))
	if p.A != nil {
		*file = *file.Selected(p.B, nil)
	}
	if p.A != nil && len(p.A) < data.Count() {
		*data = *data.Selected(p.A, nil)
	}
	return err
}

// namings returns the lists of names that in has for its rows, or for its columns.
func (in *File) namings(rows bool) [][]string {
	if rows {
		return table.RowNamings(in.Labels)
	}
	return [][]string{in.Header}
}

// closest returns the list of a and the list of b that share the most names. Lists
// that identify their rows go before an index or a column of classes, which agree
// whatever the order of the rows.
func closest(a, b [][]string) (namesA, namesB []string) {
	namesA, namesB = a[0], b[0]
	if len(a) == 1 && len(b) == 1 {
		return namesA, namesB
	}
	most, identified := 0, false
	for _, x := range a {
		xIdentifies := identifies(x)
		for _, y := range b {
			n := names.Shared(x, y)
			both := n > 0 && xIdentifies && identifies(y)
			if both && !identified || both == identified && n > most {
				namesA, namesB, most, identified = x, y, n, both
			}
		}
	}
	return namesA, namesB
}

// identifies reports whether most of the names differ, and they are no mere count.
func identifies(list []string) bool {
	return !table.IsIndex(list) && 2*names.Shared(list, list) > len(list)
}

// match pairs what data has with what file has, and tells the summary how.
func (f *MatchFlags) match(e *cli.Env, what string, file, data *File, have, want [][]string) (names.Pairing, error) {
	a, b := closest(want, have)
	p, err := names.Match(a, b, f.SharedNames)
	if mismatch, ok := errors.AsType[*names.Mismatch](err); ok {
		lengths := ""
		if what == "entries" && len(a) != len(b) {
			lengths = fmt.Sprintf(" (length %d and length %d)", len(b), len(a))
		}
		return p, fmt.Errorf("%s and %s name their %s differently%s: %s; correct the names, or give --shared-names to work on those in common",
			file.Name, data.Name, what, lengths, mismatch.Explain(data.Name, file.Name))
	}
	switch {
	case p.How == names.InOrder && len(a) == len(b):
		e.Note("%s and %s name their %s differently; they are taken in order", file.Name, data.Name, what)
	case p.How == names.ByName:
		e.Note("%s and %s have their %s in different orders; they are matched by name", file.Name, data.Name, what)
	case p.How == names.InCommon:
		e.Note("%s and %s share %s of %s, which are matched; left out are %d of the first and %d of the second",
			file.Name, data.Name, cli.Plural(len(p.A), "name"), what, len(b)-len(p.A), len(a)-len(p.A))
	}
	return p, err
}

// NameEntries gives the entries of data, which has no names for them, those on the lines of a file.
func (f *Flags) NameEntries(e *cli.Env, spec string, data *File) error {
	if data.EntryNames() != nil {
		return fmt.Errorf("%s names its entries already, so --names has no use", data.Name)
	}
	opts, err := new(Flags).options(e, spec)
	if err != nil {
		return err
	}
	opts.Text.Encoding = f.Encoding
	names, err := arrayfile.ReadLines(spec, opts)
	if err != nil {
		return err
	}
	if k := slices.IndexFunc(names, func(name string) bool { return strings.Contains(name, "\t") }); k >= 0 {
		return fmt.Errorf("%s: line %d has several columns; give only the names", spec, k+1)
	}
	if data.BaseInDoubt() && data.Length() < len(names) {
		data.DoubtBase(e)
	}
	// A format that leaves out the zeros at the ends may have more entries than it shows.
	if *data = *data.Lengthened(len(names)); len(names) != data.Length() {
		return fmt.Errorf("%s: it has %s, but a vector of %s has %d entries", spec, cli.Plural(len(names), "line"), data.Name, data.Length())
	}
	if data.ByColumn {
		data.Labels = []table.Label{{Cells: names}}
	} else {
		data.Header = names
	}
	return nil
}
