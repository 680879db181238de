module github.com/thresh/thresh/python/bridge

go 1.26.0

require github.com/thresh/thresh v0.0.0

require (
	golang.org/x/sys v0.51.0 // indirect
	golang.org/x/text v0.45.0 // indirect
	gonum.org/v1/gonum v0.17.0 // indirect
)

replace github.com/thresh/thresh => ../..
