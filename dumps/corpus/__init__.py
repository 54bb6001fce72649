"""Small programs that each commit one fault, and the command that runs them."""
