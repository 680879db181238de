"""Removing whole units. The solver is Go's, and the passes are those of calibration.

prune_units  the public function
trace        one pass as a graph, cut into regions at the layers
examples     the batches that are traced and checked
probe        which entries of a region's tensors belong to which unit
groups       the units that can be removed together, and how many stay
fitting      choosing them, and refitting the layers that read them
edits        changes to a model's tensors and sizes, which can be undone
sizes        which of the numbers that modules keep are sizes
resize       the edits that remove units, and the check that they do
config       stating the new sizes in a configuration of transformers
report       the result
"""
