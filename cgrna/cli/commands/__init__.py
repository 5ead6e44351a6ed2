"""Each module here adds commands to the program, and imports nothing slow."""
