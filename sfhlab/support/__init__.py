"""What every room needs and none owns: the error, safe writing, and compiling."""
