"""Run a study's work as batches, in this process or on workers, and keep finished batches for resuming."""
