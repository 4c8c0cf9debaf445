"""What is measured in the pass over the bag, one quantity a file."""
