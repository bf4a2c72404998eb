"""What a response says: its measures, summary and plots."""
