package checkpoint

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A Part is a subfolder with weights that the model needs besides the checkpoint,
// as opposed to a copy of the checkpoint in another format or from another step.
type Part struct {
	Folder string
	// Main says that a loader reads the part in place of the checkpoint, and not
	// after it.
	Main bool
}

// numberedModule matches the folders in which sentence-transformers keeps its modules.
var numberedModule = regexp.MustCompile(`^\d+_`)

// partsOf returns the parts of a model folder: the components of a diffusers
// pipeline, and the modules of sentence-transformers.
func partsOf(dir string) (parts []Part) {
	var components map[string]any
	pipeline := readJSON(filepath.Join(dir, "model_index.json"), &components) || readJSON(filepath.Join(dir, "modular_model_index.json"), &components)
	var modules []struct{ Path string }
	readJSON(filepath.Join(dir, "modules.json"), &modules)
	for _, name := range subfolders(dir) {
		_, component := components[name]
		component = component || pipeline && exists(filepath.Join(dir, name, "config.json"))
		module := slices.IndexFunc(modules, func(m struct{ Path string }) bool { return topFolder(m.Path) == name })
		if (component || module >= 0 || numberedModule.MatchString(name)) && foldersWith(dir, name, isWeights) != nil {
			parts = append(parts, Part{name, component || module == 0 || strings.HasPrefix(name, "0_")})
		}
	}
	return parts
}

// inPart reports whether a path within the model folder lies in one of its parts.
func (c *Checkpoint) inPart(name string) bool {
	return slices.ContainsFunc(c.parts, func(p Part) bool { return p.Folder == topFolder(name) })
}

// topFolder returns the first element of a relative path.
func topFolder(name string) string {
	top, _, _ := strings.Cut(filepath.ToSlash(filepath.Clean(name)), "/")
	return top
}

// subfolders returns the names of the folders in dir, and of the links to folders,
// but no hidden one.
func subfolders(dir string) (names []string) {
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), ".") || e.Type().IsRegular() {
			continue
		}
		if info, err := os.Stat(filepath.Join(dir, e.Name())); err == nil && info.IsDir() {
			names = append(names, e.Name())
		}
	}
	return names
}

// partDepth is how far below a model folder its parts keep their weights, as in
// 0_Router/query_0_Transformer.
const partDepth = 2

// foldersWith returns sub, a folder within dir, if it has a file of the wanted
// name, and otherwise those of the folders in it that do.
func foldersWith(dir, sub string, wanted func(name string) bool) (found []string) {
	entries, _ := os.ReadDir(filepath.Join(dir, sub))
	if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return !e.IsDir() && wanted(e.Name()) }) {
		return []string{sub}
	}
	if strings.Count(sub, string(filepath.Separator))+1 < partDepth {
		for _, name := range subfolders(filepath.Join(dir, sub)) {
			found = append(found, foldersWith(dir, filepath.Join(sub, name), wanted)...)
		}
	}
	return found
}

// subfolderHint ends the message about a folder without one checkpoint, if there
// are weights below it.
func subfolderHint(dir string) string {
	below := func(wanted func(string) bool) (found []string) {
		for _, name := range subfolders(dir) {
			found = append(found, foldersWith(dir, name, wanted)...)
		}
		return found
	}
	if found := below(isSafetensors); found != nil {
		return "; give one of the subfolders that hold a checkpoint: " + strings.Join(found, ", ")
	}
	if found := below(isWeights); found != nil {
		return "; its subfolders hold weights in other formats, which save_pretrained converts: " + strings.Join(found, ", ")
	}
	return ""
}
