"""The verifier: heads on the large model's lower layers, and the scores that weigh a keyword's evidence."""
