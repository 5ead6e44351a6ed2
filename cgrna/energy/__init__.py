"""Energy terms, force fields, and their evaluation for a block of replicas."""
