"""What users call: pairs and assemblies, and the questions that can be asked of them."""
