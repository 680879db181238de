package arrayfile

import (
	"archive/zip"
	"errors"
	"fmt"
	"strings"

	"github.com/thresh/thresh/internal/safetensors"
)

func isZip(head []byte) bool {
	return strings.HasPrefix(string(head), "PK\x03\x04") || strings.HasPrefix(string(head), "PK\x05\x06")
}

func readZip(s *source, name string) (*Array, error) {
	z, err := openNPZ(s)
	if err != nil {
		return nil, err
	}
	return z.array(name)
}

// openNPZ lists the arrays of a zip archive, or says what else it holds.
func openNPZ(s *source) (npz, error) {
	r, size, err := s.random()
	if err != nil {
		return npz{}, err
	}
	archive, err := zip.NewReader(r, size)
	if err != nil {
		return npz{}, fmt.Errorf("the zip archive is truncated or damaged (%v)", err)
	}
	z := npz{size: size}
	for _, f := range archive.File {
		switch member, ok := strings.CutSuffix(f.Name, ".npy"); {
		case ok:
			z.names, z.files = append(z.names, member), append(z.files, f)
		case strings.HasSuffix(f.Name, "data.pkl"):
			return npz{}, safetensors.ErrPickled
		case f.Name == "[Content_Types].xml" || f.Name == "mimetype":
			return npz{}, errors.New(spreadsheetAdvice)
		}
	}
	if len(z.files) == 0 && len(archive.File) > 0 {
		return npz{}, errors.New("this zip archive holds no .npy arrays; unpack it first")
	}
	return z, nil
}
