"""HTTP: health checks, metrics, the API and the dashboard."""
