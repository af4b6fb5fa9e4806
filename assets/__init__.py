"""Styles and scripts that the browser loads. A package, so that a wheel carries them."""
