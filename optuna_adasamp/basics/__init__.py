"""What every room uses: array helpers, argument checks, the warning, numerical settings."""
