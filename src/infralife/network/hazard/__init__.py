"""Ground motion and fragility."""
