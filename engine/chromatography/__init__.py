"""What every method measures from a run before it starts: peak shape, noise and mass scatter."""
