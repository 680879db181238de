#!/bin/sh
# The full runs of "thresh train" on the LeNets and the two auto-encoders.
#
#   experiments/networks.sh MNIST_DIR OUT_DIR [RUN...]
#
# Each run prints its command and its summary, and leaves its model and a
# picture in OUT_DIR. With no RUN named, all of them run. SEED sets the seed.
set -eu
[ $# -ge 2 ] || { echo "usage: $0 MNIST_DIR OUT_DIR [RUN...]" >&2; exit 2; }
data=$1
mkdir -p "$2"
out=$(cd "$2" && pwd)
shift 2
wanted=" $* "
(cd "$(dirname "$0")/.." && go build -o "$out/thresh" ./cmd/thresh)

run() {
	name=$1
	shift
	case $wanted in "  " | *" $name "*) ;; *) return 0 ;; esac
	set -- train "$@" --data "$data" --seed "${SEED:-0}" -o "$out/$name.safetensors" --picture "$out/$name.png"
	printf '\n%s: thresh %s\n' "$name" "$*"
	"$out/thresh" "$@" 2>&1
}

# "Grouped sparse projection for deep learning", table 1a.
run lenet300 lenet300
run lenet300-96 lenet300 --zeros 0.96
run lenet300-98.24 lenet300 --zeros 0.9824
run lenet300-96-single lenet300 --zeros 0.96 --single-shot --from "$out/lenet300.safetensors" --epochs 20
run lenet5 lenet5
run lenet5-98.9 lenet5 --zeros 0.989

# "Grouped sparse projection", section 5.2: the autoencoder, and table 2.
run autoencoder autoencoder
for s in 0.7 0.9; do
	run "autoencoder-$s" autoencoder --sparsity "$s"
done
run hoyer-0 lenet300 --epochs 15
for s in 0.7 0.8 0.9 0.99; do
	run "hoyer-$s" lenet300 --epochs 15 --sparsity "$s"
done

# "Sparse activity and sparse connectivity in supervised learning": SOAE-σ and SOAE-L0.
run soae soae
run soae-topk soae --transfer topk
