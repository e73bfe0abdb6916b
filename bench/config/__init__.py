"""Station and board files, read into validated, frozen models."""
