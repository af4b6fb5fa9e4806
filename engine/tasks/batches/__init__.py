"""Batches in the workspace: the areas as a result that never changes, and all that people add as a document."""
