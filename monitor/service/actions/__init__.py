"""What people can change."""
