package guard

import (
	"bufio"
	"io"
	"regexp"
	"strconv"
	"strings"
)

var (
	// crashStart matches the first line that the runtime writes as it dies.
	crashStart = regexp.MustCompile(`^(fatal error: |panic: |runtime(/cgo)?: |SIG[A-Z]+: |unexpected fault )`)
	// shortage matches how it says that it got no memory, for the heap or for a thread.
	shortage = regexp.MustCompile(`out of memory|cannot allocate|failed to reserve|pthread_create failed|failed to create new OS thread`)
)

// listen reads a child's descriptor 2 to its end. It notes the temporary files,
// returns the report of a crash, and passes on to stderr whatever else came.
func listen(child io.Reader, stderr io.Writer, files *temporaries) (crash string) {
	const longest = 1 << 20
	var report strings.Builder
	r := bufio.NewReader(child)
	for {
		line, err := r.ReadString('\n')
		text, quoted, named := strings.Cut(line, temporaryMark)
		if name, err := strconv.Unquote(strings.TrimSpace(quoted)); named && err == nil {
			files.add(name)
			line = text
		}
		switch {
		case report.Len() == 0 && !crashStart.MatchString(line):
			io.WriteString(stderr, line)
		case report.Len() < longest:
			report.WriteString(line)
		}
		if err != nil {
			return report.String()
		}
	}
}
