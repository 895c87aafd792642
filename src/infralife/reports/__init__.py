"""Results as documents, figures and HTML pages."""
