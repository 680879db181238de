package main

func checkKernels() error { return nil }
