"""The two factors of NNCPT's kernel: what [closure] measures."""
