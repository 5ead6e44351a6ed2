"""The run folder, and running long work in it: threads, checkpoints and clean stops."""
