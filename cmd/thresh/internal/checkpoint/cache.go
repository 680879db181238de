package checkpoint

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// snapshotOf returns the folder of the main revision if dir is a model's entry in
// the Hugging Face cache, and otherwise dir.
func snapshotOf(dir string) string {
	if !isCacheEntry(dir) {
		return dir
	}
	if revision, err := os.ReadFile(filepath.Join(dir, "refs", "main")); err == nil {
		return filepath.Join(dir, "snapshots", strings.TrimSpace(string(revision)))
	}
	if only, _ := os.ReadDir(filepath.Join(dir, "snapshots")); len(only) == 1 {
		return filepath.Join(dir, "snapshots", only[0].Name())
	}
	return dir
}

func isCacheEntry(dir string) bool {
	info, err := os.Stat(filepath.Join(dir, "snapshots"))
	return err == nil && info.IsDir() && strings.HasPrefix(filepath.Base(resolved(dir)), "models--")
}

// cacheHint ends the message about a missing path if that is the name of a model
// in the Hugging Face cache.
func cacheHint(name string) string {
	home, _ := os.UserHomeDir()
	cache := cmp.Or(os.Getenv("XDG_CACHE_HOME"), filepath.Join(home, ".cache"))
	hub := filepath.Join(cmp.Or(os.Getenv("HF_HOME"), filepath.Join(cache, "huggingface")), "hub")
	entry := filepath.Join(cmp.Or(os.Getenv("HF_HUB_CACHE"), hub), "models--"+strings.ReplaceAll(name, "/", "--"))
	if !isCacheEntry(entry) {
		return ""
	}
	return "; for the model of that name in the Hugging Face cache, give its folder, " + entry
}

// inCache reports whether a path whose folder's links are resolved lies in the
// Hugging Face cache: in the entry of a repository, or among the files that
// entries share. A cache may be anywhere, so it is known by what it holds.
func inCache(path string) bool {
	if sharedBlobName.MatchString(filepath.ToSlash(path)) {
		return true
	}
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if isRepository(path) || isSharedStore(path) {
			return true
		}
	}
	return false
}

var (
	repositoryName = regexp.MustCompile(`^(models|datasets|spaces|kernels)--`)
	sharedBlobName = regexp.MustCompile(`/blobs/[0-9a-f]{2}/[0-9a-f]{64}$`)
)

func isRepository(dir string) bool {
	return repositoryName.MatchString(filepath.Base(dir)) && (exists(filepath.Join(dir, "snapshots")) || exists(filepath.Join(dir, "blobs")))
}

// isSharedStore reports whether dir is where huggingface_hub keeps the files that
// several repositories link to: it bears the mark, or is "blobs" beside their entries.
func isSharedStore(dir string) bool {
	if exists(filepath.Join(dir, ".huggingface-shared-blobs")) {
		return true
	}
	if filepath.Base(dir) != "blobs" {
		return false
	}
	hub := filepath.Dir(dir)
	entries, _ := os.ReadDir(hub)
	return slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return isRepository(filepath.Join(hub, e.Name())) })
}

// leadsIntoCache reports whether path or any link on the way from it is in the
// cache, even if the last one leads out again or to nothing.
func leadsIntoCache(path string) bool {
	const mostLinks = 40 // as Linux follows
	for range mostLinks {
		path = entryOf(path)
		if inCache(path) {
			return true
		}
		next, err := os.Readlink(path)
		if err != nil {
			return false
		}
		if !filepath.IsAbs(next) {
			next = filepath.Dir(path) + string(filepath.Separator) + next // Join would undo "link/.."
		}
		path = next
	}
	return false
}
