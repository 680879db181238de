//go:build !race

package smo

const raceDetector = false
