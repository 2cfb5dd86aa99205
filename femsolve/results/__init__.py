"""What a run gives: the `Result`, its fields, its files and its report."""
