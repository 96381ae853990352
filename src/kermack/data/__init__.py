"""Users' tables turned into clean series of counts."""
