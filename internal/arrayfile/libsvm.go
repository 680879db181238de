package arrayfile

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/decimal"
	"github.com/thresh/thresh/internal/arrayfile/table"
)

// A line of a libsvm file is a class, or several with commas or none, and then
// pairs INDEX:VALUE. A pair qid:N, and all that follows a #, are no entries.
var (
	libsvmPair = regexp.MustCompile(`^(qid|0|[1-9][0-9]*):[-+.0-9a-zA-Z]+$`)
	clockTime  = regexp.MustCompile(`^(1?[0-9]|2[0-4]):[0-5][0-9]$`)
	libsvmName = regexp.MustCompile(`(?i)\.(libsvm|svm|svmlight)(\.gz)?$`)
	// libsvmBase matches the comment that scikit-learn writes.
	libsvmBase = regexp.MustCompile(`(?i)^\x{feff}?\s*#.*\b(zero|0|one|1)-based`)
)

// isLibsvm looks at the lines up to the first with a class and a pair, so that a
// fault further on is reported and does not make the file a table. Pairs that
// could all be times of day are taken for those.
func isLibsvm(head []byte) bool {
	const full = 1024
	if len(head) >= full {
		head = head[:bytes.LastIndexAny(head, " \t\r\n")+1] // the last word may be cut
	}
	for _, line := range strings.FieldsFunc(strings.TrimPrefix(string(head), "\ufeff"), func(r rune) bool { return r == '\n' || r == '\r' }) {
		class, pairs := libsvmClass(line)
		evident := false
		for pair := range strings.FieldsSeq(pairs) {
			if !libsvmPair.MatchString(pair) {
				return false
			}
			evident = evident || class != "" && !clockTime.MatchString(pair)
		}
		if !isClassList(class) {
			return false
		}
		if evident {
			return true
		}
	}
	return false
}

func isClassList(s string) bool {
	for class := range strings.SplitSeq(s, ",") {
		if _, ok := decimal.Parse(class, '.'); !ok && s != "" {
			return false
		}
	}
	return true
}

// libsvmClass cuts a line into its class, which may be empty, and its pairs.
func libsvmClass(line string) (class, pairs string) {
	line, _, _ = strings.Cut(line, "#")
	line = strings.Trim(line, " \t")
	if n := wordLength(line); !strings.Contains(line[:n], ":") {
		return line[:n], line[n:]
	}
	return "", line
}

type libsvm struct {
	compressor[float64]
	classes         []string
	lines           []int // of each row
	least, greatest int   // of the indices
	stated          bool  // whether a comment says what the first index is
	fromOne         bool
}

func readLibsvm(s *source) (*Array, error) {
	f := libsvm{compressor: compressor[float64]{offsets: []int{0}}, least: 1}
	if err := eachLine(s, f.readLine); err != nil {
		return nil, err
	}
	if len(f.values) == 0 && f.greatest == 0 && f.least > 0 {
		return nil, errors.New("it has no INDEX:VALUE, though its name says that it is a libsvm file")
	}
	// Indices count from 1, unless one is 0 or a comment says so.
	first, rows := f.least, len(f.classes)
	cols := f.greatest + 1 - first
	if err := checkSparse(rows, cols, 0, 0); err != nil {
		return nil, err
	}
	for e := range f.indices {
		f.indices[e] -= int32(first)
	}
	a := sparseArrayOf([]int{rows, cols}, f.matrix(cols))
	a.openEnded, a.firstIndex, a.classes = true, first, f.classes
	a.baseInDoubt = first == 1 && !f.stated
	a.Labels = []table.Label{{Name: "class", Cells: f.classes}}
	a.Notes = []string{fmt.Sprintf("libsvm format, with indices from %d to %d", first, f.greatest)}
	lines := f.lines
	a.place = func(i, j int) string { return fmt.Sprintf("line %d, index %d", lines[i], j+first) }
	return a, nil
}

func (f *libsvm) readLine(number int, line string) error {
	class, pairs := libsvmClass(line)
	if class == "" && pairs == "" {
		if base := libsvmBase.FindStringSubmatch(line); base != nil && f.classes == nil {
			f.stated, f.fromOne = true, base[1] == "1" || strings.EqualFold(base[1], "one")
			if !f.fromOne {
				f.least = 0
			}
		}
		return nil
	}
	if !isClassList(class) {
		return fmt.Errorf("line %d: %.40q is no class of the libsvm format, which has numbers", number, class)
	}
	for pair := range strings.FieldsSeq(pairs) {
		name, value, _ := strings.Cut(pair, ":")
		if name == "qid" {
			continue
		}
		index, err := strconv.ParseUint(name, 10, 31)
		v, ok := decimal.Parse(value, '.')
		if err != nil || !ok {
			return fmt.Errorf("line %d: %.40q is no INDEX:VALUE of the libsvm format, with an index from 0 to %d", number, pair, math.MaxInt32)
		}
		if index == 0 && f.fromOne {
			return fmt.Errorf("line %d: an index is 0, but a comment says that they count from 1", number)
		}
		if len(f.values) == cap(f.values) {
			// An index and a value move to slices that are a quarter longer.
			if err := checkSparse(len(f.classes), f.greatest, 1.25*float64(len(f.values)), 4+8); err != nil {
				return fmt.Errorf("line %d: %w", number, err)
			}
		}
		f.least, f.greatest = min(f.least, int(index)), max(f.greatest, int(index))
		f.add(int(index), v)
	}
	f.endRow()
	f.classes = append(f.classes, strings.Clone(class))
	f.lines = append(f.lines, number)
	return nil
}
