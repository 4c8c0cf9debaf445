"""One filter: how a reading is predicted to, initialises the state, or is fused."""
