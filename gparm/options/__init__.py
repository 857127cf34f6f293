"""Every option, declared once. Nothing heavy is imported, so that `gparm --help` can list them."""
