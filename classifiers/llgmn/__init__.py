"""The log-linearised Gaussian mixture network."""
