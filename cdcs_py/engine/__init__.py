"""What the driver asks of an engine, and the models by which engines predict their cost."""
