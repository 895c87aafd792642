"""Any finite decision process, and its best policy."""
