"""Files, URLs and frames turned into tables of cells."""
