"""What every package may import module by module: compiling, vectors, tiles, threads and small numerical tools."""
