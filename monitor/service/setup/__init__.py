"""Write a first config, and check a set-up."""
