"""The one loop under every command: it gives out runs, charges their effort, and keeps the best so far."""
