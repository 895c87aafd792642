"""Concrete slabs whose steel corrodes."""
