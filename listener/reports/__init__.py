"""The after-action report and its exports."""
