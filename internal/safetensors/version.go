package safetensors

import "fmt"

// The keys of the metadata in the files whose layout is ours.
const (
	ModelKey   = "thresh.model"
	VersionKey = "thresh.version"
)

// CheckVersion refuses metadata that names another version of a layout than want.
// A file that names none, as one from PyTorch, passes.
func CheckVersion(metadata map[string]string, want string) error {
	if version, ok := metadata[VersionKey]; ok && version != want {
		return fmt.Errorf("the file's layout has version %q, and this thresh reads version %s", version, want)
	}
	return nil
}
