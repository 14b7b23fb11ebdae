"""What a fitted model can be trusted with: the checks, the verdict, and where that is kept."""
