"""What was computed and served: results, publications, exceptions, alerts and switches."""
