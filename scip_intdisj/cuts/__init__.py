"""The families of cuts. Each goes from a model's structure and an LP point to what it has found."""
