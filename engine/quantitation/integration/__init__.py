"""From raw runs to the batch table: the method, automatic integration, the MDPA, and changes by hand.

Import from the modules: `settings` has to load without the numerical libraries.
"""
