"""What is monitored: instruments, their settings, and the values that their sources gave."""
