"""The Euler equations of an ideal gas. A state has the rows ``rho``, ``m`` and ``E``."""
