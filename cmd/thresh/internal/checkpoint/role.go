package checkpoint

import (
	"slices"
	"strings"
	"unicode"

	"github.com/thresh/thresh/internal/safetensors"
)

// A Reason says why a tensor of two or more dimensions was passed over.
type Reason string

// The reasons.
const (
	Quantized Reason = "quantized matrix"
	Scales    Reason = "quantization scales"
	Mask      Reason = "mask"
	Bias      Reason = "bias or attention mask"
	Positions Reason = "position table"
	Token     Reason = "special token"
	Parameter Reason = "gain, statistic or constant"
	NoPattern Reason = "inputs do not divide into the pattern"
)

// isLayer reports whether t has the type and shape of a layer.
func (t tensor) isLayer() bool {
	switch t.DType {
	case safetensors.F64, safetensors.F32, safetensors.F16, safetensors.BF16:
		return len(t.Shape) >= 2 && t.Size > 0
	}
	return false
}

// isQuantized reports whether t is a matrix of weights in integers or short floats.
func (t tensor) isQuantized() bool {
	if t.isLayer() || len(t.Shape) < 2 || t.Size == 0 || t.DType == safetensors.Bool {
		return false
	}
	path, last := splitName(t.Name)
	if _, owner := splitName(path); owner == "weight" && hasWord(last, "data") || last == "B" {
		return true // as quanto and Marlin name theirs
	}
	if hasWord(last, "scale", "scales", "zero", "zeros", "mask") {
		return false
	}
	return strings.HasPrefix(string(t.DType), "F") || hasWord(last, "weight", "qweight", "w", "kernel", "blocks", "codes")
}

// hasWord reports whether one of words stands in name between characters that
// are not letters.
func hasWord(name string, words ...string) bool {
	for word := range strings.FieldsFuncSeq(strings.ToLower(name), func(r rune) bool { return !unicode.IsLetter(r) }) {
		if slices.Contains(words, word) {
			return true
		}
	}
	return false
}

var (
	positionWords = []string{"pos", "position", "positions", "positional", "posemb", "rel", "relative", "rotary", "rope"}
	tableWords    = []string{"emb", "embed", "embeds", "embedding", "embeddings", "table", "encoding"}
)

// notWeights says why a tensor that looks like a layer holds no layer's weights,
// or returns "" if it does. It goes by the names that PyTorch, transformers and
// timm use.
func (c *catalogue) notWeights(t tensor) Reason {
	path, last := splitName(t.Name)
	if slices.Contains([]string{"weight", "weight_orig", "kernel", "embedding"}, last) {
		_, module := splitName(path)
		return moduleReason(module)
	}
	isScale := hasWord(last, "scale", "scales", "absmax", "zero", "zeros", "qzeros")
	switch {
	case c.quantized[path] && (isScale || path != ""), isScale && last != "scale" && hasWord(last, "scales", "weight", "qzeros"):
		return Scales
	case hasWord(last, "token", "tokens") && !hasWord(last, tableWords...), hasWord(last, "cls", "class") && hasWord(last, tableWords...):
		return Token
	case hasWord(last, "mask", "masks", "tril", "triu"):
		return Mask
	case hasWord(last, positionWords...), hasWord(last, "wpe", "pe", "freq", "freqs", "cos", "sin"), last == "weights" && hasWord(path, positionWords...):
		return Positions
	case hasWord(last, "bias", "biases"):
		return Bias
	case isScale, hasWord(last, "gamma", "beta", "running", "anchors", "codebooks"),
		slices.Contains([]string{"weight_g", "original0", "A_log", "mel_filters"}, last),
		len(t.Shape) > 2 && t.Len() == int64(slices.Max(t.Shape)): // a vector, shaped to broadcast
		return Parameter
	}
	return ""
}

// moduleReason is notWeights for the weight of a module.
func moduleReason(module string) Reason {
	name := strings.ToLower(strings.TrimRight(module, "_0123456789"))
	switch {
	case name == "wpe", slices.Contains(positionWords, name), hasWord(name, positionWords...) && (hasWord(name, tableWords...) || hasWord(name, "bias")):
		return Positions
	case hasWord(name, "token", "tokens") && hasWord(name, "cls", "class", "mask", "type"):
		return Token
	case strings.HasSuffix(name, "norm"), name == "ln":
		return Parameter
	}
	return ""
}
