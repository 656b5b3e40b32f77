"""Which line a source shows, where its samples lie from it, and which of them to use."""
