"""What `burst` may import module by module: atomic output, errors, colour, text, file types and limits."""
