"""The quantitative screen in a workspace."""
