package arrayfile

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A 10x Genomics folder holds matrix.mtx, with a row for each feature and a column
// for each cell; genes.tsv or, in the newer layout, features.tsv; and
// barcodes.tsv. Each may be gzipped, and archives put a prefix on all three.
type tenX struct {
	folder, prefix string
	notes          []string
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// readTenX reads a 10x folder with a row for each cell.
func readTenX(folder string) (*Array, error) {
	x, err := findTenX(folder)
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
	var a *Array
	err = x.use(x.file("matrix.mtx"), func(s *source) (err error) {
		a, err = x.matrix(s, cells, features)
		return err
	})
	if err != nil {
		return nil, err
	}
	a.Header, a.Labels, a.Notes = features, labelsOf(cells), x.notes
	if cells != nil && features != nil {
		a.place = func(i, j int) string {
			return fmt.Sprintf("cell %d (%q), feature %d (%q)", i+1, cells[i], j+1, features[j])
		}
	}
	return a, nil
}

// findTenX finds the one matrix of a folder. The older layout keeps it a level
// down, in a folder named after the genome.
func findTenX(folder string) (*tenX, error) {
	found, subfolders, err := matricesIn(folder)
	if len(found) == 0 && len(subfolders) == 1 {
		found, _, err = matricesIn(subfolders[0])
	}
	switch {
	case err != nil:
		return nil, err
	case len(found) == 0:
		return nil, errors.New("it is a folder, not a file, and has no matrix.mtx as a 10x Genomics folder does")
	case len(found) > 1:
		return nil, fmt.Errorf("the folder holds %d matrices, such as %smatrix.mtx and %smatrix.mtx; give each a folder of its own",
			len(found), found[0].prefix, found[1].prefix)
	}
	x := &found[0]
	x.notes = []string{"10x Genomics folder, with a row for each cell"}
	if x.folder != folder {
		x.notes = append(x.notes, "in its subfolder "+filepath.Base(x.folder))
	}
	return x, nil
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
		x.notes = append(x.notes, "no "+strings.Join(names, " or ")+", so those names are missing")
		return nil
	}
	return x.use(name, func(s *source) error {
		return eachLine(s, func(_ int, line string) error {
			if line != "" {
				visit(strings.Split(strings.Clone(line), "\t"))
			}
			return nil
		})
	})
}

func (x *tenX) barcodes() (names []string, err error) {
	err = x.eachRow(func(cells []string) { names = append(names, cells[0]) }, "barcodes.tsv")
	return names, err
}

// features reads lines of an identifier, a symbol and a kind, of which the last
// two may be missing. The symbol is the name.
func (x *tenX) features() (names []string, err error) {
	kinds := map[string]int{}
	err = x.eachRow(func(cells []string) {
		name := cells[0]
		if len(cells) > 1 && cells[1] != "" {
			name = cells[1]
		}
		names = append(names, name)
		if len(cells) > 2 {
			kinds[cells[2]]++
		}
	}, "features.tsv", "genes.tsv")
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
