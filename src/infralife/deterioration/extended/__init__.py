"""Assets that differ and age: a gamma mixture, operational time, covariates and remedies for thin grades."""
