"""Everything that speaks OpenFlow: the pipeline, its rules and the switches' channels."""
