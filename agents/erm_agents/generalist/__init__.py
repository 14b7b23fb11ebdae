"""One learned policy for any city: it weighs a shortlist of moves, and makes the best or none."""
