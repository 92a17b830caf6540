"""Work on a rig before it flies."""
