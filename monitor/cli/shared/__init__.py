"""What the commands share. Every module in the folder above is named after a command."""
