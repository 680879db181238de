package train

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/thresh/thresh/cmd/thresh/internal/training/dataset"
	"github.com/thresh/thresh/cmd/thresh/internal/training/network"
	"github.com/thresh/thresh/vec"
)

// Kind names an architecture.
type Kind string

// The architectures.
const (
	LeNet300    Kind = "lenet300"
	LeNet5      Kind = "lenet5"
	Autoencoder Kind = "autoencoder"
)

// Model is a network with its task.
type Model struct {
	*network.Network[float32]
	Kind          Kind
	Height, Width int // of an image
}

// New returns a model with random weights, for images of the given size.
func New(kind Kind, height, width, classes int, seed uint64) (*Model, error) {
	n := network.New[float32](network.Shape{Channels: 1, Height: height, Width: width})
	switch kind {
	case LeNet300:
		n.Dense("fc1", 300).ReLU().Dense("fc2", 100).ReLU().Dense("fc3", classes)
	case LeNet5:
		if min(height, width) < 16 {
			return nil, fmt.Errorf("the images are %d×%d, but %s needs at least 16×16", height, width, kind)
		}
		// Pooling and ReLU commute, and this order has less to rectify.
		n.Conv("conv1", 20, 5).Pool().ReLU().Conv("conv2", 50, 5).Pool().ReLU()
		n.Dense("fc1", 500).ReLU().Dense("fc2", classes)
	case Autoencoder:
		// The numbers are the layers' places in a torch.nn.Sequential.
		n.Dense("encoder.0", 128).ReLU().Dense("encoder.2", 64).ReLU().Dense("encoder.4", 12).ReLU().Dense("encoder.6", 3)
		n.Dense("decoder.0", 12).ReLU().Dense("decoder.2", 64).ReLU().Dense("decoder.4", 128).ReLU().Dense("decoder.6", height*width)
	default:
		panic("train: unknown model " + kind)
	}
	n.Initialize(rand.New(rand.NewPCG(seed, 0)))
	return &Model{n, kind, height, width}, nil
}

// Score says how well a model does.
type Score struct {
	Loss     float64 // the cross-entropy for each image, or the squared error for each pixel
	Accuracy float64 // from 0 to 1; zero for the autoencoder
	// RelativeError is the autoencoder's ‖X − X̂‖ / ‖X‖.
	RelativeError float64
}

// Evaluate scores the model on a set.
func (m *Model) Evaluate(ctx context.Context, set dataset.Set) (Score, error) {
	const batch = 128
	sum, right := 0.0, 0
	for i := 0; i < set.Len(); i += batch {
		if err := ctx.Err(); err != nil {
			return Score{}, err
		}
		part := set.Slice(i, min(i+batch, set.Len()))
		loss, n := m.loss(part.Images, part.Labels)
		sum, right = sum+loss*float64(part.Len()), right+n
	}
	score := Score{Loss: sum / float64(set.Len()), Accuracy: float64(right) / float64(set.Len())}
	if m.Kind == Autoencoder {
		squares := 0.0
		for i := range set.Len() {
			squares += float64(vec.Dot(set.Images.Row(i), set.Images.Row(i)))
		}
		score.RelativeError = math.Sqrt(sum * float64(set.Images.Cols) / squares)
	}
	return score, nil
}

// loss runs a batch forward, and leaves the network ready for Backward.
func (m *Model) loss(images vec.Matrix[float32], labels []int) (loss float64, right int) {
	outputs := m.Forward(images)
	if m.Kind == Autoencoder {
		return network.SigmoidSquares(outputs, images), 0
	}
	return network.CrossEntropy(outputs, labels)
}
