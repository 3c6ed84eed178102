"""Controls and a worker thread, which know nothing of a repair."""
