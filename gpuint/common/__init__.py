"""What every part uses: errors, checks of arguments, array helpers and optional imports."""
