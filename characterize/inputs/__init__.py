"""Reading what people type and save: text, quantities and TOML fields."""
