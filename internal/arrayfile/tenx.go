package arrayfile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A 10x Genomics folder holds matrix.mtx, with a row for each feature and a column
// for each cell; genes.tsv or, in the newer layout, features.tsv; and
// barcodes.tsv. Each may be gzipped, and archives put a prefix on all three.
type tenX struct {
	folder, prefix  string
	notes, warnings []string
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// splitFolder separates FOLDER:PREFIX, and reports whether spec names a folder.
func splitFolder(spec string) (folder, prefix string, ok bool) {
	if _, err := os.Stat(spec); err == nil || spec == "-" {
		return spec, "", spec != "-" && isFolder(spec)
	}
	colon := strings.LastIndexByte(spec, ':')
	return spec[:max(colon, 0)], spec[colon+1:], colon > 0 && isFolder(spec[:colon])
}

// readTenX reads a 10x folder with a row for each cell. The prefix may be empty.
func readTenX(folder, prefix string) (*Array, error) {
	x, err := findTenX(folder, prefix)
	if err != nil {
		return nil, err
	}
	features, err := x.features()
	if err != nil {
		return nil, err
	}
	cells, err := x.barcodes()
	if err != nil {
		return nil, err
	}
	if other := x.otherTable(); cells == nil && features == nil && other != "" {
		return nil, fmt.Errorf("without barcodes.tsv and features.tsv, nothing says whether the cells are the rows of its matrix, and %s is not read; give the path of %s itself, and --columns if they are its columns", other, x.file("matrix.mtx"))
	}
	var a *Array
	err = x.use(x.file("matrix.mtx"), func(s *source) (err error) {
		a, err = x.matrix(s, cells, features)
		return err
	})
	if err != nil {
		return nil, err
	}
	a.Header, a.Labels, a.Notes, a.Warnings = features, labelsOf(cells), x.notes, x.warnings
	if cells != nil && features != nil {
		a.place = func(i, j int) string {
			return fmt.Sprintf("cell %d (%q), feature %d (%q)", i+1, cells[i], j+1, features[j])
		}
	}
	return a, nil
}

// findTenX finds the one matrix of a folder. The older layout keeps it a level
// down, in a folder named after the genome.
func findTenX(folder, prefix string) (*tenX, error) {
	found, subfolders, err := matricesIn(folder)
	if len(found) == 0 && len(subfolders) == 1 {
		found, _, err = matricesIn(subfolders[0])
	}
	var prefixes []string
	for _, x := range found {
		prefixes = append(prefixes, cmp.Or(strings.TrimRight(x.prefix, "_.-"), "matrix"))
	}
	k := slices.Index(prefixes, strings.TrimRight(prefix, "_.-"))
	switch {
	case err != nil:
		return nil, err
	case len(found) == 0:
		return nil, noMatrix(subfolders)
	case prefix != "" && k >= 0:
		found = found[k:]
	case prefix != "":
		return nil, fmt.Errorf("no matrix has the prefix %q; the folder has %.200s", prefix, strings.Join(prefixes, ", "))
	case len(found) > 1:
		return nil, fmt.Errorf("the folder holds %d matrices; pick one with FOLDER:PREFIX from %.200s", len(found), strings.Join(prefixes, ", "))
	}
	x := &found[0]
	x.notes = []string{"10x Genomics folder, with a row for each cell"}
	if x.folder != folder {
		x.notes = append(x.notes, "in its subfolder "+filepath.Base(x.folder))
	}
	return x, nil
}

// noMatrix names those of a folder's subfolders that have one, as in Cell Ranger's outs.
func noMatrix(subfolders []string) error {
	subfolders = slices.DeleteFunc(subfolders, func(folder string) bool {
		found, below, _ := matricesIn(folder)
		if len(found) == 0 && len(below) == 1 {
			found, _, _ = matricesIn(below[0])
		}
		return len(found) == 0
	})
	if len(subfolders) > 0 {
		return fmt.Errorf("it has no matrix.mtx of its own; give one of its subfolders: %.400s", strings.Join(subfolders, ", "))
	}
	return errors.New("it is a folder, not a file, and has no matrix.mtx as a 10x Genomics folder does")
}

// otherTable returns a file of the folder that may hold names, or "".
func (x *tenX) otherTable() string {
	list, _ := os.ReadDir(x.folder) // which has been read before
	for _, entry := range list {
		if f, err := FormatOf(entry.Name()); err == nil && f.Text() {
			return entry.Name()
		}
	}
	return ""
}

func matricesIn(folder string) (found []tenX, subfolders []string, err error) {
	list, err := os.ReadDir(folder)
	for _, entry := range list {
		prefix, ok := strings.CutSuffix(strings.TrimSuffix(entry.Name(), ".gz"), "matrix.mtx")
		switch path := filepath.Join(folder, entry.Name()); {
		case strings.HasPrefix(entry.Name(), "."):
		case isFolder(path):
			subfolders = append(subfolders, path)
		case ok && !slices.ContainsFunc(found, func(x tenX) bool { return x.prefix == prefix }):
			found = append(found, tenX{folder: folder, prefix: prefix})
		}
	}
	return found, subfolders, err
}

// file returns the first of the named files that the folder has, or "".
func (x *tenX) file(names ...string) string {
	for _, name := range names {
		for _, ending := range []string{"", ".gz"} {
			if _, err := os.Lstat(filepath.Join(x.folder, x.prefix+name+ending)); err == nil {
				return x.prefix + name + ending
			}
		}
	}
	return ""
}

// use reads a file of the folder, and puts its name on any error.
func (x *tenX) use(name string, read func(*source) error) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s: %w", name, plainError(err))
		}
	}()
	f, err := os.Open(filepath.Join(x.folder, name))
	if err != nil {
		return err
	}
	defer f.Close()
	s, err := newSource(f)
	if err != nil {
		return err
	}
	return read(s)
}

// eachRow visits the cells of each line of the first named file that exists.
func (x *tenX) eachRow(visit func(cells []string), names ...string) error {
	name := x.file(names...)
	if name == "" {
		x.warnings = append(x.warnings, "no "+x.prefix+strings.Join(names, " or "+x.prefix)+", so those names are missing and order decides")
		return nil
	}
	return x.use(name, func(s *source) error {
		return eachLine(s, func(_ int, line string) error {
			if line != "" {
				cells := strings.Split(strings.Clone(line), "\t")
				for j, c := range cells {
					cells[j] = unquoted(c)
				}
				visit(cells)
			}
			return nil
		})
	})
}

func (x *tenX) barcodes() (names []string, err error) {
	err = x.eachRow(func(cells []string) { names = append(names, cells[0]) }, "barcodes.tsv")
	return names, err
}

var featureKind = regexp.MustCompile(`(?i)^(Gene.?Expression|.+[ _]Capture|Peaks|Custom)$`)

// features reads lines of an identifier, a symbol and a kind, of which the last
// two may be missing. The symbol, or else the identifier, is the name.
func (x *tenX) features() (names []string, err error) {
	kinds := map[string]int{}
	err = x.eachRow(func(cells []string) {
		name := cells[0]
		if len(cells) == 2 && featureKind.MatchString(cells[1]) {
			cells = []string{name, name, cells[1]}
		}
		if len(cells) > 1 && cells[1] != "" {
			name = cells[1]
		}
		names = append(names, name)
		if len(cells) > 2 {
			kinds[cells[2]]++
		}
	}, "features.tsv", "genes.tsv")
	if len(names) > 1 && !slices.ContainsFunc(names, func(name string) bool { return name != names[0] }) {
		x.warnings = append(x.warnings, fmt.Sprintf("every feature is named %q; the second column of their file must hold the names", names[0]))
	}
	if len(kinds) > 1 {
		var counts []string
		for _, kind := range slices.Sorted(maps.Keys(kinds)) {
			counts = append(counts, fmt.Sprintf("%d %s", kinds[kind], kind))
		}
		x.notes = append(x.notes, fmt.Sprintf("features of several kinds, all kept (%.200s)", strings.Join(counts, ", ")))
	}
	return names, err
}

// matrix reads the counts, and checks their shape against the names.
func (x *tenX) matrix(s *source, cells, features []string) (*Array, error) {
	if !isMarket(s.head()) {
		return nil, errors.New("it does not start with the banner of a Matrix Market file")
	}
	m, err := openMarket(s)
	if err != nil {
		return nil, err
	}
	rows, cols := m.dims()
	fits := func(names []string, n int) bool { return names == nil || len(names) == n }
	byFeature := fits(features, rows) && fits(cells, cols)
	if !byFeature && !(fits(features, cols) && fits(cells, rows)) {
		return nil, fmt.Errorf("it has %d rows and %d columns, but the folder names %d features and %d barcodes", rows, cols, len(features), len(cells))
	}
	if !byFeature {
		x.notes = append(x.notes, "the cells are the rows of its matrix, as the numbers of names show")
	}
	if !m.coordinates {
		a, err := m.dense()
		if err == nil && byFeature {
			a = a.Transposed()
		}
		return a, err
	}
	t, err := m.triplets()
	if err != nil {
		return nil, err
	}
	if byFeature {
		t.transpose()
	}
	return t.array([]int{t.rows, t.cols})
}

func unquoted(s string) string {
	if len(s) > 1 && s[0] == '"' && s[len(s)-1] == '"' {
		return s[1 : len(s)-1]
	}
	return s
}
