"""Run and trace records, the trace sampler, the store, readers and writers."""
