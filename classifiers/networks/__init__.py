"""What the MLP and the LLGMN share. Start with `kernel.py`.

- `kernel.py`: the loop over folds and subsets.
- `blocks.py`: rows in the layout that the layers read.
- `layers.py`: the dense layer, the softmax and the cross-entropy, compiled.
"""
