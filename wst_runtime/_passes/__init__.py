"""Read a sample of any size in passes over its chunks, and reduce it to summaries."""
