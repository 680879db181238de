"""Pruning a model. The solver is Go's; this package gathers what it needs from PyTorch.

prune       the public function
targets     which weights are pruned, and how far
kinds       what a model's parameters are
experts     fused experts, and their layout
doubts      warnings about what may not be meant
names       the names of parameters
validation  what the pruning has cost
masks       the result
table       how it prints
steps       what follows an optimizer's steps
maskfile    its file
batches     a calibration batch as the model's arguments
padding     which rows of a layer are padding
survey      the order of the layers, from one plain pass
routes      which batches need no such pass
forward     a forward pass that can wait at any operation
calls       the operations that are layers, and their inputs as rows
stream      a pass that waits at each layer, and finds the shortcut around it
attributes  what the model keeps on itself, of which each pass has its own
pairing     which rows of the two passes are the same sample
uses        which layers' outputs are used more than once
moments     H and G
routed      the rows of each fused expert, and its fit
importance  how much the model's output depends on each unit
lockstep    the dense and the pruned stream of every batch, waiting together
calibrate   the layers in order, each fitted to repair those before it
verdict     warnings about a finished calibration
resume      the folder of finished layers
digest      the digests by which it knows a model and its data
status      the line of progress
"""
