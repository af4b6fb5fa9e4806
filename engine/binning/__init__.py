"""How bin width and the number of ions bear on a match (Samanipour et al. 2016, sections 4.4 and 4.5)."""
