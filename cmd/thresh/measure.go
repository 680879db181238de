package main

// measureCheckpoint, if set, measures a whole checkpoint. It reports false,
// having done nothing, if path names no checkpoint. It is not called for
// FILE:NAME or standard input.
var measureCheckpoint func(e *env, path string) (handled bool, err error)
