"""The fixpoint inside a bucket, as programs for `vm`. Only a run with a recursion imports it."""
