package arrayfile

import (
	"archive/zip"
	"errors"
	"fmt"
	"strings"

	"github.com/thresh/thresh/internal/arrayfile/table"
	"github.com/thresh/thresh/internal/arrayfile/workbook"
	"github.com/thresh/thresh/internal/safetensors"
)

func isZip(head []byte) bool {
	return strings.HasPrefix(string(head), "PK\x03\x04") || strings.HasPrefix(string(head), "PK\x05\x06")
}

// readZip reads an array of a .npz file, or a sheet of a workbook under opts.
func readZip(s *source, name string, opts table.Options) (*Array, error) {
	z, w, err := openZip(s)
	switch {
	case err != nil:
		return nil, err
	case w != nil:
		return readSheet(w, name, opts)
	}
	return z.array(name)
}

// openZip returns the arrays of a zip archive, or the workbook that it is.
func openZip(s *source) (npz, *workbook.Workbook, error) {
	r, size, err := s.random()
	if err != nil {
		return npz{}, nil, err
	}
	archive, err := zip.NewReader(r, size)
	if err != nil {
		return npz{}, nil, fmt.Errorf("the zip archive is truncated or damaged (%v)", err)
	}
	if workbook.Is(archive) {
		w, err := workbook.Open(r, size, archive)
		return npz{}, w, err
	}
	z, err := listArrays(archive, size)
	return z, nil, err
}

func listArrays(archive *zip.Reader, size int64) (npz, error) {
	z := npz{size: size}
	for _, f := range archive.File {
		switch member, ok := strings.CutSuffix(f.Name, ".npy"); {
		case ok:
			z.names, z.files = append(z.names, member), append(z.files, f)
		case strings.HasSuffix(f.Name, "data.pkl"):
			return npz{}, safetensors.ErrPickled
		case f.Name == "[Content_Types].xml" || f.Name == "mimetype":
			return npz{}, errors.New("this office document is no .xlsx workbook; if it is a spreadsheet (.ods, .xlsb), save it as .xlsx or CSV")
		}
	}
	if len(z.files) == 0 && len(archive.File) > 0 {
		return npz{}, errors.New("this zip archive holds no .npy arrays; unpack it first")
	}
	return z, nil
}
