"""The result tables, a module per subject: the only home of measurement and field names."""
