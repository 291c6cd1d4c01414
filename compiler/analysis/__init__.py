"""What a block's methods read and write, and whether that keeps to the block contract."""
