"""What the capture does not say: which key, which COUNT, which mistake; and waiting for evidence."""
