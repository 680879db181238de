// Package dataset loads labelled images from a folder laid out as MNIST's is:
// four IDX files of bytes, each of them plain or compressed with gzip.
package dataset

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/vec"
)

// Set is a list of grey images and their classes.
type Set struct {
	Images        vec.Matrix[float32] // an image in each row, pixels from 0 to 1
	Labels        []int
	Height, Width int
}

// Len returns the number of images.
func (s Set) Len() int { return len(s.Labels) }

// Classes returns the greatest label plus one.
func (s Set) Classes() int {
	if s.Len() == 0 {
		return 0
	}
	return slices.Max(s.Labels) + 1
}

// Slice returns images i to k−1, which share the set's memory.
func (s Set) Slice(i, k int) Set {
	return Set{s.Images.Slice(i, k, 0, s.Images.Cols), s.Labels[i:k:k], s.Height, s.Width}
}

// Load reads the training set and the test set of a folder. Neither is empty,
// and their images have one size. An error names the file.
func Load(dir string) (train, test Set, err error) {
	train, err = load(dir, "train")
	if err != nil {
		return Set{}, Set{}, err
	}
	test, err = LoadTest(dir)
	if err != nil {
		return Set{}, Set{}, err
	}
	if train.Height != test.Height || train.Width != test.Width {
		return Set{}, Set{}, fmt.Errorf("%s: the training images are %d×%d, but the test images %d×%d",
			dir, train.Height, train.Width, test.Height, test.Width)
	}
	return train, test, nil
}

// LoadTest reads the test set alone.
func LoadTest(dir string) (Set, error) { return load(dir, "t10k", "test") }

func load(dir string, parts ...string) (Set, error) {
	imagePath, err := find(dir, parts, "images-idx3-ubyte")
	if err != nil {
		return Set{}, err
	}
	labelPath, err := find(dir, parts, "labels-idx1-ubyte")
	if err != nil {
		return Set{}, err
	}
	images, err := arrayfile.ReadIDXBytes(imagePath, 3)
	if err != nil {
		return Set{}, err
	}
	labels, err := arrayfile.ReadIDXBytes(labelPath, 1)
	if err != nil {
		return Set{}, err
	}
	shape := images.Shape
	if slices.Contains(shape, 0) {
		return Set{}, fmt.Errorf("%s: it holds no image: its shape is %s", imagePath, arrayfile.FormatShape(shape))
	}
	if labels.Shape[0] != shape[0] {
		return Set{}, fmt.Errorf("%s: %d labels for the %d images of %s", labelPath, labels.Shape[0], shape[0], filepath.Base(imagePath))
	}
	s := Set{arrayfile.Matrix[float32](images), make([]int, shape[0]), shape[1], shape[2]}
	for i := range s.Images.Data {
		s.Images.Data[i] /= 255
	}
	for i, label := range arrayfile.Matrix[float32](labels).Data {
		s.Labels[i] = int(label)
	}
	return s, nil
}

// find returns the file called PART-kind for one of the parts. It accepts the
// spellings that are in use: a dot before "idx", the ending .gz, and a prefix
// as in emnist-digits-train-images-idx3-ubyte.
func find(dir string, parts []string, kind string) (string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return "", err
	}
	var found, foundAs string
	for _, e := range entries {
		name := strings.ReplaceAll(strings.TrimSuffix(e.Name(), ".gz"), ".idx", "-idx")
		matches := func(part string) bool { return strings.HasSuffix("-"+name, "-"+part+"-"+kind) }
		switch {
		case e.IsDir() || name == foundAs || !slices.ContainsFunc(parts, matches):
		case found != "":
			return "", fmt.Errorf("%s: both %s and %s are here; keep one data set in a folder", dir, found, e.Name())
		default:
			found, foundAs = e.Name(), name
		}
	}
	if found == "" {
		return "", fmt.Errorf("%s: no file %s-%s, with or without .gz", dir, parts[0], kind)
	}
	return filepath.Join(dir, found), nil
}
