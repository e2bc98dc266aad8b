"""What the Windows installer sets running: its shortcuts, its service, and the keeper that both use."""
