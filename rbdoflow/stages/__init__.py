"""The stages of the loop and the files that they leave in a result folder; the same loop in memory."""
