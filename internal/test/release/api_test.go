package release

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
)

const module = "github.com/thresh/thresh"

// TestAPIIsOnRecord compares api.txt with the code. With THRESH_RECORD_API=1 it
// adds new lines to the file. It never removes one: that would break programs.
func TestAPIIsOnRecord(t *testing.T) {
	root := testenv.Root(t)
	now := slices.Compact(slices.Sorted(slices.Values(slices.Concat(library(t, root), flags(t), declaredKeys(t, root), printedKeys(t)))))
	path := filepath.Join(root, "api.txt")
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	recorded := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	// The Python package's own tests hold it to its lines.
	ofPython := slices.DeleteFunc(slices.Clone(recorded), func(line string) bool { return !strings.HasPrefix(line, "python ") })
	now = slices.Sorted(slices.Values(append(now, ofPython...)))
	for _, line := range recorded {
		if !slices.Contains(now, line) {
			t.Errorf("programs may rely on what is gone or changed: %s", line)
		}
	}
	if os.Getenv("THRESH_RECORD_API") != "" && !t.Failed() {
		if err := os.WriteFile(path, []byte(strings.Join(now, "\n")+"\n"), 0o666); err != nil {
			t.Fatal(err)
		}
		return
	}
	for _, line := range now {
		if !slices.Contains(recorded, line) {
			t.Errorf("not in api.txt (THRESH_RECORD_API=1 adds it): %s", line)
		}
	}
}

// library lists what the public packages export.
func library(t *testing.T, root string) (lines []string) {
	exports := map[string]string{}
	for line := range strings.Lines(run(t, root, nil, "go", "list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}", "./...")) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[path] = file
	}
	imports := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for path := range exports {
		if !strings.HasPrefix(path, module) || strings.Contains(path, "/internal/") || strings.Contains(path, "/cmd/") {
			continue
		}
		pkg, err := imports.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			if token.IsExported(name) {
				lines = append(lines, describe(pkg.Scope().Lookup(name))...)
			}
		}
	}
	return lines
}

// describe gives a line to an object, and to each of its fields and methods.
func describe(object types.Object) (lines []string) {
	short := func(p *types.Package) string { return p.Name() }
	prefix := object.Pkg().Name() + "." + object.Name()
	member := func(m types.Object) {
		if m.Exported() {
			lines = append(lines, fmt.Sprintf("%s.%s %s", prefix, m.Name(), types.TypeString(m.Type(), short)))
		}
	}
	if constant, ok := object.(*types.Const); ok {
		return []string{fmt.Sprintf("%s %s = %s", prefix, types.TypeString(object.Type(), short), constant.Val())}
	}
	named, ok := object.Type().(*types.Named)
	if _, isType := object.(*types.TypeName); !ok || !isType {
		return []string{prefix + " " + types.TypeString(object.Type(), short)}
	}
	for method := range named.Methods() {
		member(method)
	}
	kind := types.TypeString(named.Underlying(), short)
	switch inner := named.Underlying().(type) {
	case *types.Struct:
		kind = "struct"
		for field := range inner.Fields() {
			member(field)
		}
	case *types.Interface:
		for method := range inner.Methods() {
			kind = "interface"
			member(method)
		}
	}
	return append(lines, types.TypeString(named, short)+" "+kind)
}

// flags lists the commands and their flags, from their help.
func flags(t *testing.T) (lines []string) {
	_, commands, _ := strings.Cut(run(t, "", nil, command(t), "--help"), "Commands:")
	commands, _, _ = strings.Cut(commands, "Flags:")
	for _, name := range regexp.MustCompile(`(?m)^  ([a-z]+(?: [a-z]\w*)?)  `).FindAllStringSubmatch(commands, -1) {
		_, help, _ := strings.Cut(run(t, "", nil, command(t), append(strings.Fields(name[1]), "--help")...), "Flags:")
		for _, flag := range regexp.MustCompile(`(?m)^ {2,6}((?:-\w, )?--[\w\[\]-]+)`).FindAllStringSubmatch(help, -1) {
			lines = append(lines, fmt.Sprintf("thresh %s %s", name[1], flag[1]))
		}
	}
	return lines
}
