"""The local web page: a small server, the processes that work for it, and what each view shows."""
