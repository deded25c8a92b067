"""A small virtual machine for joins over integer ids, compiled by Numba. It knows no logic."""
