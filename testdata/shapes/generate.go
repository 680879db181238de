//go:build ignore

// Generate writes the IDX files of this folder: 16×16 images of a horizontal
// bar, a vertical bar, a frame and a cross. Run it here with go run.
package main

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"log"
	"math/rand/v2"
	"os"
)

const side = 16

func main() {
	random := rand.New(rand.NewPCG(1, 2))
	write("train", 400, random)
	write("t10k", 100, random)
}

func write(part string, n uint32, random *rand.Rand) {
	var pixels, labels []byte
	for i := range n {
		class := byte(i % 4)
		pixels, labels = append(pixels, draw(class, random)...), append(labels, class)
	}
	save(part+"-images-idx3-ubyte.gz", pixels, n, side, side)
	save(part+"-labels-idx1-ubyte.gz", labels, n)
}

func draw(class byte, random *rand.Rand) []byte {
	image := make([]byte, side*side)
	top, left, radius, ink := 6+random.IntN(4), 6+random.IntN(4), 3+random.IntN(3), byte(160+random.IntN(96))
	for i := range image {
		y, x := max(i/side-top, top-i/side), max(i%side-left, left-i%side)
		if max(x, y) <= radius && []bool{y <= 1, x <= 1, max(x, y) == radius, x == y}[class] {
			image[i] = ink
		}
	}
	return image
}

func save(name string, data []byte, shape ...uint32) {
	header := []byte{0, 0, 8, byte(len(shape))}
	for _, n := range shape {
		header = binary.BigEndian.AppendUint32(header, n)
	}
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	w.Write(append(header, data...)) // a bytes.Buffer does not fail
	w.Close()
	if err := os.WriteFile(name, file.Bytes(), 0o666); err != nil {
		log.Fatal(err)
	}
}
