"""Running models: simulations, their packing, the compiled stepper and the saved model."""
