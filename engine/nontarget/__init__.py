"""Non-target LC-HRMS: from raw replicates and blanks to a cleaned table of formulas (Verkh et al. 2018)."""
