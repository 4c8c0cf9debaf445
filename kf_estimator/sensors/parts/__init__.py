"""Pieces that some sensor types share: wheels, compasses, pose modes and first positions."""
