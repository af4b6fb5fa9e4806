"""Long work on a workspace: each task reads its inputs, calls the science and stores what comes out."""
