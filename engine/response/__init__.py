"""Amounts without standards: the response model of Bergmann et al. 2018, with its limits and checks."""
