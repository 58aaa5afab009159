"""The process that runs cycles on a schedule and sends beside them."""
