"""What SCIP calls: the separator, the branching rule and the constraint handler, and what they share."""
