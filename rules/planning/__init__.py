"""Turns rules into a plan: printable data that says what runs where, made before anything runs."""
