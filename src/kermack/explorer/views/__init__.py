"""What the page asks for. These run in worker processes, and take nothing in a request on trust."""
