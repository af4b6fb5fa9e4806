"""Looking for known compounds in a run (Samanipour et al. 2016, and the co-elution rule)."""
